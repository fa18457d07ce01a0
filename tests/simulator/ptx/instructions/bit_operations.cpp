// Logic, shifts, and bit fields.
#include <algorithm>

#include "ptx/instructions/lanewise.h"

namespace simulator::ptx {
namespace {

using Word = uint32_t;

uint64_t lowBits(unsigned count) {
    return count >= 64 ? UINT64_MAX : (uint64_t{1} << count) - 1;
}

template <class T>
T shiftRight(T value, Word count) {
    if (count < bitsOf<T>) return value >> count;
    return std::is_signed_v<T> ? value >> (bitsOf<T> - 1) : 0;
}

template <class T>
T extractField(T value, Word position, Word length) {
    position &= 0xff;
    length &= 0xff;
    if (length == 0) return 0;
    uint64_t field = toBits(shiftRight(value, position)) & lowBits(length);
    bool negative = std::is_signed_v<T> && length < 64 && (field >> (length - 1) & 1);
    return negative ? field | ~lowBits(length) : field;
}

template <class T>
T insertField(T field, T into, Word position, Word length) {
    position &= 0xff;
    if (position >= bitsOf<T>) return into;
    uint64_t mask = lowBits(length & 0xff) << position;
    return (into & ~mask) | (toBits(field) << position & mask);
}

/** As bfind: the index of the most significant non-sign bit, or UINT32_MAX if there is none. */
template <class T>
Word highestBit(T value) {
    uint64_t bits = toBits(value);
    if (std::is_signed_v<T> && bits >> 63 != 0) bits = ~bits;
    return bits == 0 ? UINT32_MAX : 63 - __builtin_clzll(bits);
}

template <class T>
T reversed(T value) {
    T result = 0;
    for (unsigned bit = 0; bit < bitsOf<T>; bit++) result = result << 1 | (value >> bit & 1);
    return result;
}

Word permuteBytes(Word low, Word high, Word selectors) {
    uint64_t bytes = uint64_t{high} << 32 | low;
    Word result = 0;
    for (int place = 0; place < 4; place++, selectors >>= 4) {
        Word byte = bytes >> (selectors & 7) * 8 & 0xff;
        if (selectors & 8) byte = byte & 0x80 ? 0xff : 0;
        result |= byte << place * 8;
    }
    return result;
}

Word lookUpBits(Word a, Word b, Word c, Word table) {
    Word result = 0;
    for (int entry = 0; entry < 8; entry++) {
        if (table >> entry & 1) result |= (entry & 4 ? a : ~a) & (entry & 2 ? b : ~b) & (entry & 1 ? c : ~c);
    }
    return result;
}

void funnelShift(Warp& warp, const Instruction& instruction, Lanes lanes) {
    bool left = instruction.variant == 0;
    apply<Word, Word, Word, Word>(warp, instruction, lanes, [&](Word low, Word high, Word count) {
        count = instruction.saturates ? std::min(count, 32u) : count & 31;
        uint64_t both = uint64_t{high} << 32 | low;
        return left ? both << count >> 32 : both >> count;
    });
}

template <class T>
Semantics defineLogic(const std::string& name) {
    if (name == "and") return lanewise<T, T, T>([](T a, T b) { return a & b; });
    if (name == "or") return lanewise<T, T, T>([](T a, T b) { return a | b; });
    if (name == "xor") return lanewise<T, T, T>([](T a, T b) { return a ^ b; });
    if constexpr (std::is_same_v<T, bool>) {
        return lanewise<T, T>([](T a) { return !a; });
    } else {
        return lanewise<T, T>([](T a) { return ~a; });
    }
}

template <class T>
Semantics defineCounting(Opcode& opcode) {
    using Unsigned = std::make_unsigned_t<T>;
    const std::string& name = opcode.name;
    if (name == "popc") return lanewise<Word, Unsigned>([](Unsigned a) { return __builtin_popcountll(a); });
    if (name == "clz") return lanewise<Word, Unsigned>([](Unsigned a) { return bitsOf<T> - 1 - highestBit(a); });
    if (name == "brev") return lanewise<Unsigned, Unsigned>([](Unsigned a) { return reversed(a); });
    if (name == "bfe") return lanewise<T, T, Word, Word>([](auto... values) { return extractField(values...); });
    if (name == "bfi") return lanewise<T, T, T, Word, Word>([](auto... values) { return insertField(values...); });
    if (!opcode.take("shiftamt")) return lanewise<Word, T>([](T a) { return highestBit(a); });
    return lanewise<Word, T>(
        [](T a) { return highestBit(a) == UINT32_MAX ? UINT32_MAX : bitsOf<T> - 1 - highestBit(a); });
}

}  // namespace

Semantics defineBitOperation(Opcode& opcode, Instruction& instruction) {
    const std::string& name = opcode.name;
    if (name == "and" || name == "or" || name == "xor" || name == "not") {
        // Every instruction ignores the bits of a register above its own type, so 64-bit logic serves all widths.
        return opcode.takeType().kind == 'p' ? defineLogic<bool>(name) : defineLogic<uint64_t>(name);
    }
    if (name == "shl" || name == "shr" || name == "cnot") {
        return forInteger(opcode.takeType(), [&](auto zero) {
            using T = decltype(zero);
            if (name == "cnot") return lanewise<T, T>([](T a) { return a == 0; });
            if (name == "shr") return lanewise<T, T, Word>([](T a, Word count) { return shiftRight(a, count); });
            return lanewise<T, T, Word>([](T a, Word count) { return count < bitsOf<T> ? toBits(a) << count : 0; });
        });
    }
    if (name == "popc" || name == "clz" || name == "brev" || name == "bfe" || name == "bfi" || name == "bfind") {
        return forWideInteger(opcode.takeType(), [&](auto zero) { return defineCounting<decltype(zero)>(opcode); });
    }
    if (name == "prmt" && opcode.take("b32")) {
        return lanewise<Word, Word, Word, Word>([](auto... values) { return permuteBytes(values...); });
    }
    if (name == "lop3" && opcode.take("b32")) {
        return lanewise<Word, Word, Word, Word, Word>([](auto... values) { return lookUpBits(values...); });
    }
    if (name == "shf" && opcode.take("b32")) {
        instruction.variant = opcode.takeOneOf({"l", "r"});
        instruction.saturates = opcode.takeOneOf({"wrap", "clamp"}) == 1;
        return {funnelShift, 4};
    }
    return {};
}

}  // namespace simulator::ptx
