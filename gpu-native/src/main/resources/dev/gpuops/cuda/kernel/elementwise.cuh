// The helpers that generated kernels call. Each function implements the operation of the same name in the class Op, for
// cases where the C++ operator differs: in C++, signed overflow and division by zero are undefined.
#pragma once
#include "runtime.cuh"

template <class T>
struct Buffer {
    T* elements;
    Index length;

    __device__ T load(Index position) const { return Word(position) < Word(length) ? elements[position] : T(0); }
};

__device__ inline Index add(Index a, Index b) {
    return Word(a) + Word(b);
}
__device__ inline Index subtract(Index a, Index b) {
    return Word(a) - Word(b);
}
__device__ inline Index multiply(Index a, Index b) {
    return Word(a) * Word(b);
}
__device__ inline Index negate(Index a) {
    return -Word(a);
}
__device__ inline Index absolute(Index a) {
    return a < 0 ? negate(a) : a;
}
__device__ inline Index divide(Index a, Index b) {
    return b == 0 ? 0 : b == -1 ? negate(a) : a / b;
}
__device__ inline Index modulo(Index a, Index b) {
    return b == 0 || b == -1 ? 0 : a % b;
}
__device__ inline Index shiftLeft(Index a, Index b) {
    return Word(a) << (b & 63);
}
__device__ inline Index shiftRight(Index a, Index b) {
    return a >> (b & 63);
}
__device__ inline Index shiftRightUnsigned(Index a, Index b) {
    return Word(a) >> (b & 63);
}
__device__ inline Index wrap(Index a, Index b) {
    return shiftRight(shiftLeft(a, b), b);
}
__device__ inline Index toLong(double a) {
    return a != a ? 0 : __double2ll_rz(a);
}

// Returns NaN, as Java does, if the base is 1 or -1 and the exponent is not finite. C's pow can return 1 there.
__device__ inline double power(double a, double b) {
    return fabs(a) == 1 && !isfinite(b) ? b - b : pow(a, b);
}

__device__ inline Word bitsOf(bool a) {
    return a ? ~Word(0) : 0;
}
__device__ inline Word bitsOf(Index a) {
    return a;
}
__device__ inline Word bitsOf(double a) {
    return __double_as_longlong(a);
}
__device__ inline Word bitsOf(float a) {
    return bitsOf(double(a));
}
