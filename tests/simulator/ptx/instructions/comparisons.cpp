// setp, set and testp.
#include "ptx/instructions/floats.h"

namespace simulator::ptx {
namespace {

// A comparison operator is encoded as a bit mask of the outcomes for which it is true.
enum Outcome { less = 1, equal = 2, greater = 4, unordered = 8 };

constexpr std::pair<const char*, int> relations[] = {
    {"eq", equal},
    {"ne", less | greater},
    {"lt", less},
    {"le", less | equal},
    {"gt", greater},
    {"ge", greater | equal},
    {"lo", less},
    {"ls", less | equal},
    {"hi", greater},
    {"hs", greater | equal},
    {"equ", equal | unordered},
    {"neu", less | greater | unordered},
    {"ltu", less | unordered},
    {"leu", less | equal | unordered},
    {"gtu", greater | unordered},
    {"geu", greater | equal | unordered},
    {"num", less | equal | greater},
    {"nan", unordered},
};

// Flags for the form of the instruction. Instruction::variant holds them above the Outcome bits.
enum Form { withAnd = 16, withOr = 32, withXor = 64, twoResults = 128, givesMask = 256, givesFloat = 512 };
constexpr int combined = withAnd | withOr | withXor;

template <class T>
inline bool holds(const Instruction& instruction, T a, T b) {
    if constexpr (std::is_floating_point_v<T>) {
        a = floatSource(instruction, a);
        b = floatSource(instruction, b);
    }
    return instruction.variant & (a < b ? less : a == b ? equal : a > b ? greater : unordered);
}

template <class T>
void compare(Warp& warp, const Instruction& instruction, Lanes lanes) {
    apply<bool, T, T>(warp, instruction, lanes, [&](T a, T b) { return holds(instruction, a, b); });
}

template <class T>
void compareInAnyForm(Warp& warp, const Instruction& instruction, Lanes lanes) {
    int form = instruction.variant;
    int firstSource = form & twoResults ? 2 : 1;
    uint64_t truth = form & givesMask ? UINT32_MAX : form & givesFloat ? toBits(1.0f) : 1;
    forEachLane(lanes, [&](int lane) {
        auto operand = [&](int index) -> uint64_t& { return warp.row(instruction.operands[index])[lane]; };
        bool outcome = holds(instruction, fromBits<T>(operand(firstSource)), fromBits<T>(operand(firstSource + 1)));
        bool other = (form & combined) != 0 && fromBits<bool>(operand(firstSource + 2)) != instruction.predicateNegated;
        auto combine = [&](bool value) {
            return form & withAnd ? value && other : form & withOr ? value || other : value != other;
        };
        operand(0) = combine(outcome) ? truth : 0;
        if (form & twoResults) operand(1) = combine(!outcome);
    });
}

template <class T>
Semantics defineTest(Opcode& opcode) {
    if (opcode.take("finite")) return lanewise<bool, T>([](T a) { return std::isfinite(a); });
    if (opcode.take("infinite")) return lanewise<bool, T>([](T a) { return std::isinf(a); });
    if (opcode.take("number")) return lanewise<bool, T>([](T a) { return !std::isnan(a); });
    if (opcode.take("notanumber")) return lanewise<bool, T>([](T a) { return std::isnan(a); });
    if (opcode.take("normal")) return lanewise<bool, T>([](T a) { return std::isnormal(a) || a == 0; });
    if (opcode.take("subnormal")) return lanewise<bool, T>([](T a) { return std::fpclassify(a) == FP_SUBNORMAL; });
    return {};
}

}  // namespace

Semantics defineComparison(Opcode& opcode, Instruction& instruction) {
    if (opcode.name == "testp") {
        return forFloat(opcode.takeType(), [&](auto zero) { return defineTest<decltype(zero)>(opcode); });
    }
    if (opcode.name != "setp" && opcode.name != "set") return {};
    int outcomes = 0;
    for (auto [name, relation] : relations) {
        if (outcomes == 0 && opcode.take(name)) outcomes = relation;
    }
    if (outcomes == 0) return {};
    int combination = opcode.takeOneOf({"and", "or", "xor"});
    int form = (combination >= 0 ? withAnd << combination : 0) | (opcode.results == 2 ? twoResults : 0);
    if (opcode.name == "set") form |= opcode.takeType().kind == 'f' ? givesFloat : givesMask;
    instruction.variant = outcomes | form;
    instruction.flushesSubnormals = opcode.take("ftz");
    auto choose = [&](auto zero) {
        using T = decltype(zero);
        return Semantics{form == 0 ? compare<T> : compareInAnyForm<T>, opcode.results + 2 + (combination >= 0)};
    };
    Type type = opcode.takeType();
    return type.kind == 'f' ? forFloat(type, choose) : forInteger(type, choose);
}

}  // namespace simulator::ptx
