// Turns a function of one thread's values into a handler for a warp.
#pragma once

#include <cstring>
#include <type_traits>
#include <utility>

#include "ptx/instructions/opcode.h"
#include "ptx/warp.h"

namespace simulator::ptx {

/** Reads the low bits of a register. */
template <class T>
inline T fromBits(uint64_t bits) {
    if constexpr (std::is_same_v<T, bool>) {
        return bits & 1;
    } else {
        T value;
        std::memcpy(&value, &bits, sizeof value);
        return value;
    }
}

/** Signed values are sign-extended, because a load or a conversion may write a register wider than its type. */
template <class T>
inline uint64_t toBits(T value) {
    if constexpr (std::is_floating_point_v<T>) {
        std::conditional_t<sizeof(T) == 4, uint32_t, uint64_t> bits;
        std::memcpy(&bits, &value, sizeof bits);
        return bits;
    } else {
        return static_cast<uint64_t>(value);
    }
}

template <class T>
constexpr unsigned bitsOf = sizeof(T) * 8;

template <class Result, class... Sources, class Function, size_t... index>
inline void applyToLanes(Warp& warp, const Instruction& instruction, Lanes lanes, Function function,
                         std::index_sequence<index...>) {
    uint64_t* result = warp.row(instruction.operands[0]);
    const uint64_t* sources[] = {warp.row(instruction.operands[index + 1])...};
    forEachLane(lanes, [&](int lane) {
        result[lane] = toBits(static_cast<Result>(function(fromBits<Sources>(sources[index][lane])...)));
    });
}

/** For each lane, applies `function` to the source operands and stores the result in operand 0. */
template <class Result, class... Sources, class Function>
inline void apply(Warp& warp, const Instruction& instruction, Lanes lanes, Function function) {
    applyToLanes<Result, Sources...>(warp, instruction, lanes, function, std::index_sequence_for<Sources...>());
}

/**
 * Makes a handler that applies `function` to each lane. The lambda must capture nothing: a Handler is a plain function
 * pointer, so one static copy of the lambda serves every instruction that uses it.
 */
template <class Result, class... Sources, class Function>
Semantics lanewise(Function function) {
    static_assert(std::is_empty_v<Function>);
    static const Function kept = function;
    return {[](Warp& warp, const Instruction& instruction, Lanes lanes) {
                apply<Result, Sources...>(warp, instruction, lanes, kept);
            },
            1 + sizeof...(Sources)};
}

// The functions below dispatch on a PTX type: each calls `choose` with a zero of the matching C++ type.

template <class Choose>
Semantics forWideInteger(Type type, Choose choose) {
    if (type.kind == 'f' || type.bits < 32) unknownInstruction();
    if (type.bits == 32) return type.kind == 's' ? choose(int32_t{}) : choose(uint32_t{});
    return type.kind == 's' ? choose(int64_t{}) : choose(uint64_t{});
}

template <class Choose>
Semantics forInteger(Type type, Choose choose) {
    if (type.bits == 16) return type.kind == 's' ? choose(int16_t{}) : choose(uint16_t{});
    return forWideInteger(type, choose);
}

/** Also accepts 8-bit types, which PTX allows only in loads, stores and conversions. */
template <class Choose>
Semantics forIntegerOrByte(Type type, Choose choose) {
    if (type.bits == 8) return type.kind == 's' ? choose(int8_t{}) : choose(uint8_t{});
    return forInteger(type, choose);
}

template <class Choose>
Semantics forFloat(Type type, Choose choose) {
    if (type.kind != 'f') unknownInstruction();
    return type.bits == 32 ? choose(float{}) : choose(double{});
}

}  // namespace simulator::ptx
