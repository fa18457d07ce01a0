// Decodes an opcode and chooses its handler. Decoding consumes ("takes") each modifier that it understands. A modifier
// left over makes the instruction unknown, so none is ignored by accident.
#pragma once

#include <initializer_list>
#include <string_view>

#include "ptx/program.h"

namespace simulator::ptx {

// Pseudo-instructions that only the linker emits. No PTX opcode contains a space, so a module cannot use them.
constexpr const char* copyLocalOpcode = "copy local";
constexpr const char* assertionOpcode = "fail assertion";

struct Type {
    /** 'b', 'u', 's', 'f', or 'p' for a predicate. */
    char kind;
    int bits;
};

class Opcode {
  public:
    explicit Opcode(const std::string& text);

    bool take(std::string_view modifier);

    /** Takes the first of `choices` that is among the modifiers, and returns its index, or -1 if none is. */
    int takeOneOf(std::initializer_list<std::string_view> choices);

    /** Takes the first remaining type modifier, such as "u32". */
    Type takeType();

    Space takeSpace();

    /**
     * Takes a rounding modifier, if there is one, and sets Instruction::rounding. `choices` names the modifiers for
     * rounding to nearest, towards zero, down and up, in that order.
     */
    bool takeRounding(Instruction& instruction, std::initializer_list<std::string_view> choices);

    bool hasFloatType() const;
    bool isUsedUp() const { return modifiers.empty(); }

    std::string name;
    /** How many registers the first operand has: more than one for a vector or a pair. */
    int results = 1;

  private:
    std::vector<std::string> modifiers;
};

/** The result of a define* function below. The handler is null if the opcode is not in that function's family. */
struct Semantics {
    Handler handler = nullptr;
    int operandCount = 0;
};

[[noreturn]] void unknownInstruction();

Semantics defineIntegerArithmetic(Opcode& opcode, Instruction& instruction);
Semantics defineBitOperation(Opcode& opcode, Instruction& instruction);
Semantics defineFloatArithmetic(Opcode& opcode, Instruction& instruction);
Semantics defineComparison(Opcode& opcode, Instruction& instruction);
Semantics defineConversion(Opcode& opcode, Instruction& instruction);
Semantics defineMove(Opcode& opcode, Instruction& instruction);
Semantics defineMemoryAccess(Opcode& opcode, Instruction& instruction);
Semantics defineSynchronization(Opcode& opcode, Instruction& instruction);

/** Sets the handler and modifiers of an instruction whose operands are already resolved. Fails if it is unknown. */
void define(Opcode& opcode, Instruction& instruction);

}  // namespace simulator::ptx
