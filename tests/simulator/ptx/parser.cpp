#include "ptx/parser.h"

#include <cctype>
#include <cstdio>
#include <cstring>
#include <optional>

#include "ptx/tokens.h"

namespace simulator::ptx {
namespace {

std::optional<Space> spaceOf(std::string_view directive) {
    if (directive == ".global") return Space::global;
    if (directive == ".const") return Space::constant;
    if (directive == ".shared") return Space::shared;
    if (directive == ".local") return Space::local;
    if (directive == ".param") return Space::parameter;
    return std::nullopt;
}

class Parser {
  public:
    explicit Parser(const std::string& text) : tokens(text) {}

    Source module() {
        while (!tokens.peek().empty()) directive();
        if (source.version == 0 || source.target == 0) tokens.fail("no .version or no .target");
        return std::move(source);
    }

  private:
    bool at(char first) const { return !tokens.peek().empty() && tokens.peek()[0] == first; }

    bool atNumber() const { return at('-') || (!tokens.peek().empty() && std::isdigit(tokens.peek()[0])); }

    void skipPast(std::string_view token) {
        while (!tokens.accept(token)) tokens.next();
    }

    void directive() {
        if (tokens.accept(".version")) {
            int major = 0;
            int minor = 0;
            std::sscanf(tokens.next().c_str(), "%d.%d", &major, &minor);
            source.version = major * 10 + minor;
        } else if (tokens.accept(".target")) {
            char suffix = 0;
            std::sscanf(tokens.next().c_str(), "sm_%d%c", &source.target, &suffix);
            source.targetIsExact = suffix == 'a';
            while (tokens.accept(",")) tokens.next();
        } else if (tokens.accept(".address_size")) {
            tokens.expect("64");
        } else if (tokens.accept(".section")) {
            skipPast("}");
        } else if (tokens.accept(".pragma")) {
            skipPast(";");
        } else if (tokens.peek() == ".entry" || tokens.peek() == ".func") {
            function();
        } else if (spaceOf(tokens.peek())) {
            Variable declared = variable();
            source.variables[declared.name] = declared;
            tokens.expect(";");
        } else if (!tokens.accept(".visible") && !tokens.accept(".extern") && !tokens.accept(".weak")) {
            tokens.fail("unknown directive");
        }
    }

    Operand number() {
        bool negative = tokens.accept("-");
        std::string word = tokens.next();
        char form = word.size() > 2 && word[0] == '0' ? std::tolower(word[1]) : 0;
        Operand result;
        result.kind = form == 'd' ? Operand::doubleNumber : Operand::number;
        char* end = nullptr;
        if (form == 'f' || form == 'd') {
            result.value = std::strtoull(word.c_str() + 2, &end, 16) ^ uint64_t { negative } << (form == 'f' ? 31 : 63);
        } else if (word.find('.') != std::string::npos) {
            double value = std::strtod(word.c_str(), &end) * (negative ? -1 : 1);
            result.kind = Operand::doubleNumber;
            std::memcpy(&result.value, &value, sizeof value);
        } else {
            result.value = std::strtoull(word.c_str(), &end, 0) * (negative ? -1 : 1);
        }
        if (*end != '\0' && std::strcmp(end, "U") != 0) tokens.fail("'" + word + "' is not a number");
        return result;
    }

    std::vector<Operand> operandsUpTo(std::string_view closing) {
        std::vector<Operand> operands;
        while (tokens.peek() != closing) {
            if (!operands.empty()) tokens.expect(",");
            operands.push_back(operand());
        }
        return operands;
    }

    Operand operand() {
        if (atNumber()) return number();
        Operand result;
        if (at('[') || at('{') || at('(')) {
            std::string_view closing = at('[') ? "]" : at('{') ? "}" : ")";
            result.kind = tokens.next() == "[" ? Operand::address : Operand::list;
            result.elements = operandsUpTo(closing);
            tokens.expect(closing);
            return result;
        }
        result.negated = tokens.accept("!");
        result.name = tokens.next();
        // In the simulator a global variable's generic address equals its global address, so generic(x) is just x.
        if (result.name == "generic" && tokens.accept("(")) {
            result.name = tokens.next();
            tokens.expect(")");
        }
        if (tokens.accept("+") || at('-')) result.value = number().value;
        if (!tokens.accept("|")) return result;
        return {Operand::pair, "", 0, false, {result, operand()}};
    }

    uint32_t typeSize() {
        std::string type = tokens.next();
        uint32_t bits = type.size() > 2 && std::strchr("bsuf", type[1]) ? std::atoi(type.c_str() + 2) : 0;
        if (bits != 8 && bits != 16 && bits != 32 && bits != 64) tokens.fail("unknown type " + type);
        return bits / 8;
    }

    Variable variable() {
        Variable result;
        auto space = spaceOf(tokens.next());
        if (!space) tokens.fail("expected a state space");
        result.space = *space;
        uint32_t alignment = tokens.accept(".align") ? number().value : 0;
        result.size = result.elementSize = typeSize();
        result.alignment = alignment != 0 ? alignment : result.elementSize;
        // Skip a pointer parameter's attributes (.ptr, state space, .align), which are only hints about its target.
        while (at('.')) {
            if (tokens.next() == ".align") number();
        }
        result.name = tokens.next();
        while (tokens.accept("[")) {
            result.size *= at(']') ? 0 : number().value;
            tokens.expect("]");
        }
        if (tokens.accept("=")) {
            Operand value = operand();
            result.initializer = value.kind == Operand::list ? value.elements : std::vector<Operand>{value};
            if (result.size == 0) result.size = result.initializer.size() * result.elementSize;
        }
        return result;
    }

    std::vector<std::string> parameters(Definition& definition) {
        std::vector<std::string> names;
        if (!tokens.accept("(")) return names;
        while (!tokens.accept(")")) {
            if (!names.empty()) tokens.expect(",");
            Variable parameter = variable();
            names.push_back(parameter.name);
            definition.scopes[0].variables[parameter.name] = parameter;
        }
        return names;
    }

    void function() {
        Definition definition;
        definition.isKernel = tokens.next() == ".entry";
        definition.results = parameters(definition);
        definition.name = tokens.next();
        definition.parameters = parameters(definition);
        while (at('.')) {
            if (tokens.accept(".maxntid")) {
                definition.maximumThreads = number().value;
                while (tokens.accept(",")) definition.maximumThreads *= number().value;
            } else if (tokens.accept(".minnctapersm") || tokens.accept(".maxnreg")) {
                number();
            } else if (!tokens.accept(".noreturn")) {
                tokens.fail("unknown directive");
            }
        }
        if (tokens.accept(";")) return;
        tokens.expect("{");
        body(definition, 0);
        source.functions[definition.name] = definition;
    }

    void registers(Scope& scope) {
        if (!tokens.accept(".pred")) typeSize();
        do {
            std::string name = tokens.next();
            uint64_t count = 0;
            if (tokens.accept("<")) {
                count = number().value;
                tokens.expect(">");
            }
            scope.registers.emplace(name, count);
        } while (tokens.accept(","));
        tokens.expect(";");
    }

    void body(Definition& definition, size_t scope) {
        while (!tokens.accept("}")) {
            if (tokens.accept("{")) {
                definition.scopes.emplace_back().parent = scope;
                body(definition, definition.scopes.size() - 1);
            } else if (tokens.accept(".reg")) {
                registers(definition.scopes[scope]);
            } else if (tokens.accept(".pragma")) {
                skipPast(";");
            } else if (spaceOf(tokens.peek())) {
                Variable declared = variable();
                definition.scopes[scope].variables[declared.name] = declared;
                tokens.expect(";");
            } else if (at('.')) {
                tokens.fail("unknown directive");
            } else {
                statement(definition, scope);
            }
        }
    }

    void statement(Definition& definition, size_t scope) {
        size_t start = tokens.position();
        Statement result;
        result.scope = scope;
        if (tokens.accept("@")) result.guard = operand();
        result.opcode = tokens.next();
        if (!tokens.accept(":")) {
            result.operands = operandsUpTo(";");
            result.text = tokens.textSince(start);
            tokens.expect(";");
            definition.statements.push_back(std::move(result));
        } else if (tokens.accept(".branchtargets")) {
            definition.scopes[scope].branchTables[result.opcode] = operandsUpTo(";");
            tokens.expect(";");
        } else {
            definition.scopes[scope].labels[result.opcode] = definition.statements.size();
        }
    }

    Tokens tokens;
    Source source;
};

}  // namespace

Source parse(const std::string& text) {
    return Parser(text).module();
}

}  // namespace simulator::ptx
