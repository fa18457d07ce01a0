// The arithmetic of one matrix product.
#pragma once

#include "cublas/operands.h"

namespace simulator::cublas {

/**
 * How many of a float's 23 mantissa bits a product uses. `gauss` is a special value: it uses all 23, but computes each
 * complex product with three real multiplications (the 3M method), which the manual forbids only for the pedantic
 * compute types.
 */
enum class Precision { gauss = 0, full = 23, tf32 = 10, bfloat16 = 7 };

inline bool roundsInputs(Precision precision) {
    return precision == Precision::tf32 || precision == Precision::bfloat16;
}

/** Tensor cores support TF32 and bfloat16 from compute capability 8.0 on. Older devices use full precision. */
inline Precision availablePrecision(Precision wanted) {
    return machine().settings.computeCapability >= 80 ? wanted : Precision::full;
}

inline Precision precisionOf(const Library& library) {
    int mode = library.mathMode & ~noReducedReduction;
    bool rounds = mode == tf32Math || (mode != pedanticMath && machine().settings.forceTf32);
    return availablePrecision(rounds ? Precision::tf32 : Precision::full);
}

/** Rounds to the nearest, with ties to even. */
inline float rounded(float value, Precision precision) {
    if (!roundsInputs(precision) || value != value) return value;
    int dropped = 23 - static_cast<int>(precision);
    uint32_t bits;
    std::memcpy(&bits, &value, sizeof bits);
    bits = (bits + (1u << (dropped - 1)) - 1 + (bits >> dropped & 1)) >> dropped << dropped;
    std::memcpy(&value, &bits, sizeof bits);
    return value;
}

inline double rounded(double value, Precision) {
    return value;
}

inline int32_t rounded(int8_t value, Precision) {
    return value;
}

template <class T>
std::complex<T> rounded(std::complex<T> value, Precision precision) {
    return {rounded(value.real(), precision), rounded(value.imag(), precision)};
}

template <class T>
std::complex<T> gaussProduct(std::complex<T> x, std::complex<T> y) {
    T reals = x.real() * y.real();
    T imaginaries = x.imag() * y.imag();
    return {reals - imaginaries, (x.real() + x.imag()) * (y.real() + y.imag()) - reals - imaginaries};
}

/** Computes op(A) * op(B) for any number of matrices of one shape. */
template <class T>
class Multiplier {
  public:
    Multiplier(const Shape& left, const Shape& right, Precision inputs)
        : shapeOfA(left),
          shapeOfB(right),
          precision(inputs),
          panel(left.rows * std::min(left.columns, panelWidth)),
          sums(left.rows * right.columns) {}

    template <class Input>
    void multiply(const Input* a, const Input* b) {
        std::fill(sums.begin(), sums.end(), T{});
        for (int64_t first = 0; first < shapeOfA.columns; first += panelWidth) {
            int64_t width = std::min(panelWidth, shapeOfA.columns - first);
            pack(a, first, width);
            for (int64_t column = 0; column < shapeOfB.columns; column++) {
                for (int64_t step = 0; step < width; step++) {
                    addScaled(&sums[column * shapeOfA.rows], &panel[step * shapeOfA.rows],
                              rounded(shapeOfB.at(b, first + step, column), precision), shapeOfA.rows);
                }
            }
        }
    }

    /** Stores alpha * product + beta * target. At beta 0 the target is not read. */
    void store(T& target, int64_t row, int64_t column, T alpha, T beta) const {
        T product = alpha * sums[row + column * shapeOfA.rows];
        target = beta == T{} ? product : product + beta * target;
    }

  private:
    /**
     * The number of columns of op(A) packed into one panel, which stays in the CPU's cache while it is applied to every
     * column of the result.
     */
    static constexpr int64_t panelWidth = 64;

    template <class Input>
    void pack(const Input* a, int64_t first, int64_t width) {
        for (int64_t step = 0; step < width; step++) {
            for (int64_t row = 0; row < shapeOfA.rows; row++) {
                panel[row + step * shapeOfA.rows] = rounded(shapeOfA.at(a, row, first + step), precision);
            }
        }
    }

    void addScaled(T* __restrict target, const T* __restrict source, T factor, int64_t count) const {
        if constexpr (!std::is_arithmetic_v<T>) {
            if (precision == Precision::gauss) {
                for (int64_t index = 0; index < count; index++) target[index] += gaussProduct(source[index], factor);
                return;
            }
        }
        for (int64_t index = 0; index < count; index++) target[index] += source[index] * factor;
    }

    Shape shapeOfA;
    Shape shapeOfB;
    Precision precision;
    std::vector<T> panel;
    std::vector<T> sums;
};

}  // namespace simulator::cublas
