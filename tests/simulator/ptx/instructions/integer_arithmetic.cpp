// Integer arithmetic, with and without the carry flag. The simulator is compiled with -fwrapv, so signed overflow
// wraps.
#include <algorithm>

#include "ptx/instructions/lanewise.h"

namespace simulator::ptx {
namespace {

/** Wide enough for the whole product of two values of T. */
template <class T>
using Wide = std::conditional_t<sizeof(T) == 8, std::conditional_t<std::is_signed_v<T>, __int128, unsigned __int128>,
                                std::conditional_t<std::is_signed_v<T>, int64_t, uint64_t>>;

template <class T>
T highHalf(T a, T b) {
    return static_cast<T>(Wide<T>{a} * b >> bitsOf<T>);
}

enum Half { low, high, whole };
enum CarryUse { readsCarry = 1, writesCarry = 2 };
enum class Chain { add, subtract, multiplyLow, multiplyHigh };

/**
 * Subtraction is computed as a + ~b + carry, so a set carry flag means "no borrow". The PTX manual describes the flag
 * as a borrow. Both conventions give the same results within a chain of subtractions, but NVRTC's own 128-bit division
 * reads the flag with addc after a subtraction, and expects "no borrow".
 */
template <class T, Chain chain>
void withCarry(Warp& warp, const Instruction& instruction, Lanes lanes) {
    using Unsigned = std::make_unsigned_t<T>;
    constexpr bool multiplies = chain == Chain::multiplyLow || chain == Chain::multiplyHigh;
    uint64_t* result = warp.row(instruction.operands[0]);
    const uint64_t* first = warp.row(instruction.operands[1]);
    const uint64_t* second = warp.row(instruction.operands[2]);
    const uint64_t* last = warp.row(instruction.operands[multiplies ? 3 : 2]);
    Lanes carriesIn = instruction.variant & readsCarry ? warp.carries : chain == Chain::subtract ? allLanes : 0;
    Lanes carriesOut = 0;
    forEachLane(lanes, [&](int lane) {
        T left = first[lane];
        if (chain == Chain::multiplyLow) left *= static_cast<T>(second[lane]);
        if (chain == Chain::multiplyHigh) left = highHalf<T>(left, second[lane]);
        Unsigned right = chain == Chain::subtract ? ~last[lane] : last[lane];
        Wide<Unsigned> sum = Wide<Unsigned>{static_cast<Unsigned>(left)} + right + (carriesIn >> lane & 1);
        result[lane] = static_cast<Unsigned>(sum);
        carriesOut |= static_cast<Lanes>(sum >> bitsOf<T> & 1) << lane;
    });
    if (instruction.variant & writesCarry) warp.carries = (warp.carries & ~lanes) | carriesOut;
}

Semantics defineCarryChain(Opcode& opcode, Instruction& instruction, bool setsFlag) {
    instruction.variant = (opcode.name.back() == 'c' ? readsCarry : 0) | (setsFlag ? writesCarry : 0);
    return forWideInteger(opcode.takeType(), [&](auto zero) -> Semantics {
        using T = decltype(zero);
        if (opcode.name == "add" || opcode.name == "addc") return {withCarry<T, Chain::add>, 3};
        if (opcode.name == "sub" || opcode.name == "subc") return {withCarry<T, Chain::subtract>, 3};
        if (opcode.name != "mad" && opcode.name != "madc") return {};
        if (opcode.take("lo")) return {withCarry<T, Chain::multiplyLow>, 4};
        if (opcode.take("hi")) return {withCarry<T, Chain::multiplyHigh>, 4};
        return {};
    });
}

template <class T>
Semantics defineProduct(bool adds, int half) {
    if (half == low && adds) return lanewise<T, T, T, T>([](T a, T b, T c) { return a * b + c; });
    if (half == low) return lanewise<T, T, T>([](T a, T b) { return a * b; });
    if (half == high && adds) return lanewise<T, T, T, T>([](T a, T b, T c) { return highHalf(a, b) + c; });
    if (half == high) return lanewise<T, T, T>([](T a, T b) { return highHalf(a, b); });
    if constexpr (sizeof(T) < 8) {
        using W = Wide<T>;
        if (half == whole && adds) return lanewise<W, T, T, W>([](T a, T b, W c) { return W{a} * b + c; });
        if (half == whole) return lanewise<W, T, T>([](T a, T b) { return W{a} * b; });
    }
    return {};
}

template <class T>
Semantics defineProduct24(bool adds, int half) {
    static constexpr auto product = [](T a, T b) {
        return Wide<T>{static_cast<T>(a << 8) >> 8} * (static_cast<T>(b << 8) >> 8);
    };
    if (half == low && adds) return lanewise<T, T, T, T>([](T a, T b, T c) { return product(a, b) + c; });
    if (half == low) return lanewise<T, T, T>([](T a, T b) { return product(a, b); });
    if (half == high && !adds) return lanewise<T, T, T>([](T a, T b) { return product(a, b) >> 16; });
    return {};
}

template <class T>
Semantics defineFor(Opcode& opcode) {
    const std::string& name = opcode.name;
    if (name == "add") return lanewise<T, T, T>([](T a, T b) { return a + b; });
    if (name == "sub") return lanewise<T, T, T>([](T a, T b) { return a - b; });
    if (name == "min") return lanewise<T, T, T>([](T a, T b) { return std::min(a, b); });
    if (name == "max") return lanewise<T, T, T>([](T a, T b) { return std::max(a, b); });
    if (name == "neg") return lanewise<T, T>([](T a) { return -a; });
    if (name == "abs") return lanewise<T, T>([](T a) { return a > 0 ? a : -a; });
    if (name == "sad") return lanewise<T, T, T, T>([](T a, T b, T c) { return c + (a < b ? b - a : a - b); });
    if (name == "mul" || name == "mad") return defineProduct<T>(name == "mad", opcode.takeOneOf({"lo", "hi", "wide"}));
    if constexpr (sizeof(T) == 4) {
        if (name == "mul24" || name == "mad24")
            return defineProduct24<T>(name == "mad24", opcode.takeOneOf({"lo", "hi"}));
    }
    // A GPU does not trap on division by 0, whose result is unspecified, or on the overflow of INT_MIN / -1.
    if (name == "div") return lanewise<T, T, T>([](T a, T b) -> T { return b == 0 ? -1 : Wide<T>{a} / b; });
    if (name == "rem") return lanewise<T, T, T>([](T a, T b) -> T { return b == 0 ? -1 : Wide<T>{a} % b; });
    return {};
}

template <class A, class B>
Semantics dotProductOfBytes() {
    return lanewise<uint32_t, uint32_t, uint32_t, uint32_t>([](uint32_t a, uint32_t b, uint32_t sum) {
        for (int shift = 0; shift < 32; shift += 8) sum += static_cast<A>(a >> shift) * static_cast<B>(b >> shift);
        return sum;
    });
}

/** dp2a: adds to `sum` the dot product of the two 16-bit halves of `a` and the two bytes of `b` from `firstBit` on. */
template <class A, class B, int firstBit>
Semantics dotProductOfHalves() {
    return lanewise<uint32_t, uint32_t, uint32_t, uint32_t>([](uint32_t a, uint32_t b, uint32_t sum) {
        for (int i = 0; i < 2; i++) sum += static_cast<A>(a >> 16 * i) * static_cast<B>(b >> (firstBit + 8 * i));
        return sum;
    });
}

template <class A, class B>
Semantics defineDotProductOfHalves(int half) {
    if (half == low) return dotProductOfHalves<A, B, 0>();
    return half == high ? dotProductOfHalves<A, B, 16>() : Semantics{};
}

}  // namespace

Semantics defineIntegerArithmetic(Opcode& opcode, Instruction& instruction) {
    bool setsFlag = opcode.take("cc");
    if (setsFlag || opcode.name == "addc" || opcode.name == "subc" || opcode.name == "madc") {
        return defineCarryChain(opcode, instruction, setsFlag);
    }
    Type type = opcode.takeType();
    if (opcode.name == "dp4a") {
        bool secondIsSigned = opcode.takeType().kind == 's';
        if (type.kind == 's')
            return secondIsSigned ? dotProductOfBytes<int8_t, int8_t>() : dotProductOfBytes<int8_t, uint8_t>();
        return secondIsSigned ? dotProductOfBytes<uint8_t, int8_t>() : dotProductOfBytes<uint8_t, uint8_t>();
    }
    if (opcode.name == "dp2a") {
        bool secondIsSigned = opcode.takeType().kind == 's';
        int half = opcode.takeOneOf({"lo", "hi"});
        if (type.kind == 's') {
            return secondIsSigned ? defineDotProductOfHalves<int16_t, int8_t>(half)
                                  : defineDotProductOfHalves<int16_t, uint8_t>(half);
        }
        return secondIsSigned ? defineDotProductOfHalves<uint16_t, int8_t>(half)
                              : defineDotProductOfHalves<uint16_t, uint8_t>(half);
    }
    return forInteger(type, [&](auto zero) { return defineFor<decltype(zero)>(opcode); });
}

}  // namespace simulator::ptx
