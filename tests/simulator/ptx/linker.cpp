#include "ptx/linker.h"

#include <cstring>
#include <utility>

#include "ptx/instructions/opcode.h"
#include "ptx/symbols.h"

namespace simulator::ptx {
namespace {

/** The operands of "call (results), name, (arguments)". Either list may be missing. */
struct Call {
    explicit Call(const Statement& statement) {
        for (const Operand& operand : statement.operands) {
            if (operand.kind == Operand::list) {
                (callee.empty() ? results : arguments) = operand.elements;
            } else {
                callee = operand.name;
            }
        }
    }

    std::string callee;
    std::vector<Operand> results;
    std::vector<Operand> arguments;
};

uint64_t narrowed(uint64_t doubleBits) {
    double wide;
    std::memcpy(&wide, &doubleBits, sizeof wide);
    float narrow = static_cast<float>(wide);
    uint32_t bits;
    std::memcpy(&bits, &narrow, sizeof bits);
    return bits;
}

class Linker {
  public:
    Linker(const Source& module, const Definition& kernel, const ModuleVariables& variables)
        : source(module), symbols(program, module, variables, kernel) {
        program.name = kernel.name;
        program.maximumThreads = kernel.maximumThreads;
        program.entry = linkFunction(kernel).entry;
    }

    Program program;

  private:
    struct Linked {
        uint32_t entry = 0;
        Row returnAddress = noRow;
    };

    /**
     * Emits a function's callees before the function itself, so they get lower addresses. A warp runs the lanes with
     * the lowest program counter first, so lanes inside a call return before the other lanes continue in the caller.
     */
    const Linked& linkFunction(const Definition& definition) {
        auto [entry, isNew] = linked.try_emplace(&definition);
        if (!isNew && entry->second.returnAddress == noRow) {
            violate(invalidPtx, "%s is recursive, which the simulated device cannot run", definition.name.c_str());
        }
        if (!isNew) return entry->second;
        for (const Statement& each : definition.statements) {
            if (Opcode(each.opcode).name != "call") continue;
            auto callee = source.functions.find(Call(each).callee);
            if (callee != source.functions.end()) linkFunction(callee->second);
        }
        entry->second = {static_cast<uint32_t>(program.code.size()), symbols.newRow()};
        emitBody(definition);
        return entry->second;
    }

    void emitBody(const Definition& definition) {
        function = &definition;
        jumps.clear();
        std::vector<uint32_t> addresses;
        for (const Statement& each : definition.statements) {
            addresses.push_back(program.code.size());
            statement = &each;
            try {
                emitStatement();
            } catch (const Failure& failure) {
                violate(invalidPtx, "%s, in '%s' of %s", failure.violation.c_str(), each.text.c_str(),
                        definition.name.c_str());
            }
        }
        addresses.push_back(program.code.size());
        static const Statement end{0, {}, "ret", {}, "the end of a function"};
        statement = &end;
        emitStatement();
        for (auto [instruction, target] : jumps) program.code[instruction].target = addresses[target];
    }

    void emitStatement() {
        Opcode opcode(statement->opcode);
        if (opcode.name == "bra" && statement->operands.size() == 1) {
            jumpTo(statement->operands[0].name);
        } else if (opcode.name == "brx" && statement->operands.size() == 2) {
            emitIndexedBranch();
        } else if (opcode.name == "call") {
            emitCall();
        } else if (opcode.name == "exit" || (opcode.name == "ret" && function->isKernel)) {
            append().flow = Flow::exit;
        } else if (opcode.name == "ret") {
            Instruction& instruction = append();
            instruction.flow = Flow::returnToCaller;
            instruction.operands[0] = linked.at(function).returnAddress;
        } else {
            Instruction& instruction = append();
            for (const Operand& operand : statement->operands) addOperand(instruction, opcode, operand);
            define(opcode, instruction);
        }
    }

    Instruction& append() {
        Instruction& instruction = program.code.emplace_back();
        program.texts.push_back(statement->text);
        if (!statement->guard.name.empty()) instruction.guard = rowOf(statement->guard);
        instruction.guardNegated = statement->guard.negated;
        return instruction;
    }

    /** Appends one of the instructions that a single PTX statement, such as a call, expands to. */
    void appendStep(const char* name, std::initializer_list<Row> operands) {
        Instruction& instruction = append();
        for (Row row : operands) instruction.operands[instruction.operandCount++] = row;
        Opcode opcode(name);
        define(opcode, instruction);
    }

    Row rowOf(const Operand& operand) {
        if (operand.kind == Operand::symbol) return symbols.row(*function, statement->scope, operand);
        if (!operand.elements.empty()) violate(invalidPtx, "unsupported operand");
        const std::string& opcode = statement->opcode;
        bool isSingle = opcode.size() > 4 && opcode.compare(opcode.size() - 4, 4, ".f32") == 0;
        return symbols.constant(operand.kind == Operand::doubleNumber && isSingle ? narrowed(operand.value)
                                                                                  : operand.value);
    }

    void addOperand(Instruction& instruction, Opcode& opcode, const Operand& operand) {
        if (operand.kind == Operand::address && operand.elements.size() == 1) {
            return setAddress(instruction, opcode, operand.elements[0]);
        }
        if (operand.kind == Operand::list || operand.kind == Operand::pair) {
            if (instruction.operandCount == 0) opcode.results = operand.elements.size();
            for (const Operand& element : operand.elements) addOperand(instruction, opcode, element);
            return;
        }
        if (instruction.operandCount == instruction.operands.size()) violate(invalidPtx, "too many operands");
        instruction.operands[instruction.operandCount++] = rowOf(operand);
        instruction.predicateNegated |= operand.negated;
    }

    void setAddress(Instruction& instruction, const Opcode& opcode, Operand address) {
        instruction.offset = std::exchange(address.value, 0);
        instruction.base = rowOf(address);
        auto variable = symbols.variable(*function, statement->scope, address.name);
        if (variable && Opcode(opcode).takeSpace() == Space::generic) {
            if (variable->space == Space::shared) instruction.offset += sharedWindow;
            if (variable->space == Space::local) instruction.offset += localWindow;
        }
    }

    template <class Value>
    const Value& findLabel(std::map<std::string, Value> Scope::*table, const std::string& name) {
        for (size_t scope = statement->scope;; scope = function->scopes[scope].parent) {
            const auto& labels = function->scopes[scope].*table;
            if (auto found = labels.find(name); found != labels.end()) return found->second;
            if (scope == 0) violate(invalidPtx, "unknown label %s", name.c_str());
        }
    }

    Instruction& jumpTo(const std::string& label) {
        jumps.emplace_back(program.code.size(), findLabel(&Scope::labels, label));
        Instruction& instruction = append();
        instruction.flow = Flow::branch;
        return instruction;
    }

    void emitIndexedBranch() {
        if (!statement->guard.name.empty()) violate(invalidPtx, "unsupported guard");
        Row matches = symbols.newRow();
        uint64_t index = 0;
        for (const Operand& label : findLabel(&Scope::branchTables, statement->operands[1].name)) {
            appendStep("setp.eq.u32", {matches, rowOf(statement->operands[0]), symbols.constant(index++)});
            jumpTo(label.name).guard = matches;
        }
        appendStep("trap", {});
    }

    void copyParameter(const Operand& mine, const Definition& callee, const std::string& theirs, bool toCallee) {
        auto caller = symbols.variable(*function, statement->scope, mine.name);
        auto formal = symbols.variable(callee, 0, theirs);
        if (!caller || caller->size != formal->size) violate(invalidPtx, "%s does not fit", mine.name.c_str());
        Row from = symbols.constant(toCallee ? caller->address : formal->address);
        Row to = symbols.constant(toCallee ? formal->address : caller->address);
        appendStep(copyLocalOpcode, {to, from, symbols.constant(formal->size)});
    }

    void emitCall() {
        Call call(*statement);
        if (call.callee == "__assertfail") return appendStep(assertionOpcode, {});
        auto found = source.functions.find(call.callee);
        if (found == source.functions.end()) violate(invalidPtx, "unknown function %s", call.callee.c_str());
        const Definition& callee = found->second;
        if (call.arguments.size() != callee.parameters.size() || call.results.size() != callee.results.size()) {
            violate(invalidPtx, "the wrong number of arguments or results");
        }
        for (size_t index = 0; index < call.arguments.size(); index++) {
            copyParameter(call.arguments[index], callee, callee.parameters[index], true);
        }
        appendStep("mov.u32", {linked.at(&callee).returnAddress, symbols.constant(program.code.size() + 2)});
        Instruction& jump = append();
        jump.flow = Flow::branch;
        jump.target = linked.at(&callee).entry;
        for (size_t index = 0; index < call.results.size(); index++) {
            copyParameter(call.results[index], callee, callee.results[index], false);
        }
    }

    const Source& source;
    Symbols symbols;
    std::map<const Definition*, Linked> linked;
    const Definition* function = nullptr;
    const Statement* statement = nullptr;
    /** For each branch in the current function: its index in Program::code, and the index of its target statement. */
    std::vector<std::pair<size_t, size_t>> jumps;
};

}  // namespace

Program link(const Source& source, const Definition& kernel, const ModuleVariables& variables) {
    return Linker(source, kernel, variables).program;
}

}  // namespace simulator::ptx
