#include "ptx/instructions/opcode.h"

#include <algorithm>
#include <cfenv>

#include "core/failure.h"

namespace simulator::ptx {

static_assert(FE_TONEAREST == 0, "Instruction::rounding relies on this");

Opcode::Opcode(const std::string& text) : name(text.substr(0, text.find('.'))) {
    for (size_t dot = text.find('.'); dot != std::string::npos;) {
        size_t start = dot + 1;
        dot = text.find('.', start);
        modifiers.push_back(text.substr(start, dot - start));
    }
}

bool Opcode::take(std::string_view modifier) {
    auto found = std::find(modifiers.begin(), modifiers.end(), modifier);
    if (found == modifiers.end()) return false;
    modifiers.erase(found);
    return true;
}

int Opcode::takeOneOf(std::initializer_list<std::string_view> choices) {
    for (const auto& choice : choices) {
        if (take(choice)) return &choice - choices.begin();
    }
    return -1;
}

Type Opcode::takeType() {
    if (take("pred")) return {'p', 1};
    for (std::string modifier : modifiers) {
        std::string bits = modifier.empty() ? "" : modifier.substr(1);
        bool isInteger =
            modifier.find_first_of("bus") == 0 && (bits == "8" || bits == "16" || bits == "32" || bits == "64");
        if (isInteger || modifier == "f32" || modifier == "f64") {
            take(modifier);
            return {modifier[0], std::stoi(bits)};
        }
    }
    unknownInstruction();
}

Space Opcode::takeSpace() {
    if (take("global")) return Space::global;
    if (take("const")) return Space::constant;
    if (take("shared") || take("shared::cta")) return Space::shared;
    if (take("local")) return Space::local;
    return takeOneOf({"param", "param::entry", "param::func"}) >= 0 ? Space::parameter : Space::generic;
}

bool Opcode::takeRounding(Instruction& instruction, std::initializer_list<std::string_view> choices) {
    constexpr int modes[] = {FE_TONEAREST, FE_TOWARDZERO, FE_DOWNWARD, FE_UPWARD};
    int choice = takeOneOf(choices);
    if (choice >= 0) instruction.rounding = modes[choice];
    return choice >= 0;
}

bool Opcode::hasFloatType() const {
    return !modifiers.empty() && (modifiers.back() == "f32" || modifiers.back() == "f64");
}

void unknownInstruction() {
    violate(invalidPtx, "unknown instruction");
}

void define(Opcode& opcode, Instruction& instruction) {
    for (auto family : {defineMove, defineMemoryAccess, defineSynchronization, defineComparison, defineConversion,
                        defineFloatArithmetic, defineBitOperation, defineIntegerArithmetic}) {
        Opcode rest = opcode;
        Instruction defined = instruction;
        Semantics semantics = family(rest, defined);
        if (semantics.handler == nullptr) continue;
        if (!rest.isUsedUp() || semantics.operandCount != instruction.operandCount) break;
        if ((family == defineMemoryAccess) != (instruction.base != noRow)) break;
        instruction = defined;
        instruction.execute = semantics.handler;
        bool computes = family != defineMove && family != defineMemoryAccess && opcode.name != "selp";
        instruction.isDouble = computes && Opcode(opcode).take("f64");
        return;
    }
    unknownInstruction();
}

}  // namespace simulator::ptx
