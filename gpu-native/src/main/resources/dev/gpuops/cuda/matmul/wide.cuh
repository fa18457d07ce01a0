// 256-bit integers, and for each element type the narrowest accumulator that sums products exactly.
#pragma once
#include "runtime.cuh"

template <class T>
constexpr bool isSigned = T(-1) < T(0);

// Two's complement, least significant word first: the layout of INT256.
struct Wide {
    Word word[4];

    template <class T>
    __device__ static Wide of(T value) {
        Word sign = isSigned<T> ? Index(value) >> 63 : 0;
        return {{Word(value), sign, sign, sign}};
    }

    __device__ bool isNegative() const { return Index(word[3]) < 0; }

    template <class T>
    __device__ bool fits() const {
        Wide back = of(T(word[0]));
        return back.word[0] == word[0] && back.word[1] == word[1] && back.word[2] == word[2] && back.word[3] == word[3];
    }

    __device__ Wide operator+(const Wide& other) const {
        Wide sum;
        Word carry = 0;
#pragma unroll
        for (int i = 0; i < 4; i++) {
            Word partial = word[i] + carry;
            sum.word[i] = partial + other.word[i];
            carry = (partial < carry) | (sum.word[i] < partial);
        }
        return sum;
    }

    __device__ Wide operator-() const {
        return Wide{{~word[0], ~word[1], ~word[2], ~word[3]}} + of(1);
    }

    __device__ Wide operator*(Index factor) const {
        Word magnitude = factor < 0 ? -Word(factor) : Word(factor);
        Wide product;
        Word carry = 0;
#pragma unroll
        for (int i = 0; i < 4; i++) {
            product.word[i] = word[i] * magnitude + carry;
            carry = __umul64hi(word[i], magnitude) + (product.word[i] < carry);
        }
        return factor < 0 ? -product : product;
    }
};

// The exact sum of fewer than 2^31 products. For elements of up to 16 bits, one 64-bit word holds it.
template <class T, bool wraps, int bytes = sizeof(T)>
struct RunningSum {
    Index sum = 0;

    __device__ void add(T x, T y) { sum += Index(x) * y; }
    __device__ Wide total() const { return Wide::of(sum); }
};

// The low and high 32 bits of each product are summed separately, so that the loop has no carries.
template <class T>
struct RunningSum<T, false, 4> {
    Word low = 0;
    Index high = 0;

    __device__ void add(T x, T y) {
        Word product = Word(x) * Word(y);
        low += unsigned(product);
        high += T(product >> 32);
    }

    __device__ Wide total() const { return Wide::of(high) * (Index(1) << 32) + Wide::of(low); }
};

template <class T>
struct RunningSum<T, false, 8> {
    Word low = 0;
    Word middle = 0;
    Index high = 0;

    __device__ void add(T x, T y) {
        Word productLow = Word(x) * Word(y);
        Word productHigh = isSigned<T> ? Word(__mul64hi(x, y)) : __umul64hi(x, y);
        low += productLow;
        // An unsigned high word is at most 2^64 - 2, and a signed one is far from its limits, so this cannot overflow.
        productHigh += low < productLow;
        middle += productHigh;
        high += (middle < productHigh) + (isSigned<T> ? Index(productHigh) >> 63 : 0);
    }

    __device__ Wide total() const { return {{low, middle, Word(high), Word(high >> 63)}}; }
};

// A sum that is correct only in as many low bits as T has, which are all that a wrapped result needs.
template <class T, int bytes>
struct RunningSum<T, true, bytes> {
    Word sum = 0;

    __device__ void add(T x, T y) { sum += Word(x) * Word(y); }
    __device__ Wide total() const { return Wide::of(sum); }
};
