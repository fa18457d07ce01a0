// What float instructions have in common: rounding modes, .ftz and .sat.
#pragma once

#include <cfenv>
#include <cmath>

#include "ptx/instructions/lanewise.h"

namespace simulator::ptx {

class RoundingScope {
  public:
    explicit RoundingScope(int wanted) : mode(wanted) {
        if (mode != FE_TONEAREST) std::fesetround(mode);
    }

    ~RoundingScope() {
        if (mode != FE_TONEAREST) std::fesetround(FE_TONEAREST);
    }

  private:
    int mode;
};

template <class T>
inline T flushed(T value) {
    return std::fpclassify(value) == FP_SUBNORMAL ? std::copysign(T{0}, value) : value;
}

/** Only single precision is ever flushed by .ftz. */
template <class T>
inline T floatSource(const Instruction& instruction, T value) {
    return sizeof(T) == 4 && instruction.flushesSubnormals ? flushed(value) : value;
}

/** Applies .sat and .ftz. A single-precision NaN becomes 0x7fffffff, as on a GPU: the host would keep its payload. */
template <class T>
inline T floatResult(const Instruction& instruction, T value) {
    if (instruction.saturates) value = value > 1 ? 1 : value > 0 ? value : 0;
    if (sizeof(T) == 4 && std::isnan(value)) return fromBits<T>(0x7fffffff);
    return floatSource(instruction, value);
}

}  // namespace simulator::ptx
