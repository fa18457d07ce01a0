// The order of sorts and of atomic minima and maxima.
#pragma once
#include "runtime.cuh"

enum class Kind : Index { unsignedInteger, signedInteger, real };

// Maps an element's bits to an unsigned number of the same width and order. All NaNs are equal and greatest, and the
// two zeros are equal.
template <class Bits>
__device__ Bits rankOf(Bits bits, Kind kind) {
    constexpr Bits sign = Bits(1) << (8 * sizeof(Bits) - 1);
    if constexpr (sizeof(Bits) >= 4) {
        constexpr Bits infinity = Bits(sizeof(Bits) == 4 ? 0x7f800000 : 0x7ff0000000000000);
        Bits magnitude = bits & ~sign;
        if (kind == Kind::real) {
            return magnitude > infinity ? sign + infinity + 1 : bits & sign ? sign - magnitude : sign + magnitude;
        }
    }
    return kind == Kind::signedInteger ? Bits(bits ^ sign) : bits;
}
