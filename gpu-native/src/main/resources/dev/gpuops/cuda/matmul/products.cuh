// Code shared by the matrix product kernels of all element types.
#pragma once
#include "runtime.cuh"

// A or B. Its lines are the rows of op(A), or the columns of op(B).
template <class T>
struct Operand {
    Batch batch;
    Index lines;
    Index lineStride;
    Index depthStride;

    __device__ const T* at(Index term, Index line, Index depth) const {
        return batch.at<const T>(term) + line * lineStride + depth * depthStride;
    }
};

// Divides a number below 2,048 by a divisor of up to 64, by multiplying with a fixed-point reciprocal.
struct SmallDivisor {
    unsigned reciprocal;

    __device__ explicit SmallDivisor(int divisor) : reciprocal((1u << 20) / divisor + 1) {}
    __device__ int quotientOf(int dividend) const { return dividend * reciprocal >> 20; }
};

// Products whose m, n and k are from 1 to 8. They are memory-bound, so a block copies the operands of many products to
// shared memory, in their existing layout and in whole sectors. TinyProducts.java is the host side.
template <class T>
struct TinyProducts {
    static constexpr int threads = 256;
    static constexpr int capacity = sizeof(T) < 8 ? 2048 : 1024;

    Operand<T> a;
    Operand<T> b;
    Index k;
    Index count;
    // How many products a block takes at a time.
    Index group;

    // Copies the operands of `members` products to `stage`. Returns the stride between matrices there, which is 0 if
    // all products share one matrix.
    __device__ int load(const Operand<T>& operand, Index first, int members, T* stage) const {
        int size = int(operand.lines * k);
        bool isShared = operand.batch.table == nullptr && operand.batch.stride == 0;
        SmallDivisor bySize(size);
#pragma unroll 4
        for (int i = threadIdx.x; i < (isShared ? 1 : members) * size; i += threads) {
            int member = bySize.quotientOf(i);
            stage[i] = operand.batch.template at<const T>(first + member)[i - member * size];
        }
        return isShared ? 0 : size;
    }

    // Calls store(product, element, sum) for each element of each result. Its sum begins as `empty`.
    template <class Sum, class Store>
    __device__ void multiplyEach(const Sum& empty, Store store) const {
        __shared__ T stagedA[capacity];
        __shared__ T stagedB[capacity];
        int n = int(b.lines);
        int elements = int(a.lines) * n;
        SmallDivisor byElements(elements);
        SmallDivisor byN(n);
        for (Index first = blockIdx.x * group; first < count; first += gridDim.x * group) {
            int members = int(min(group, count - first));
            int strideOfA = load(a, first, members, stagedA);
            int strideOfB = load(b, first, members, stagedB);
            __syncthreads();
            for (int i = threadIdx.x; i < members * elements; i += threads) {
                int member = byElements.quotientOf(i);
                int element = i - member * elements;
                int row = byN.quotientOf(element);
                const T* x = stagedA + member * strideOfA + row * int(a.lineStride);
                const T* y = stagedB + member * strideOfB + (element - row * n) * int(b.lineStride);
                Sum sum = empty;
#pragma unroll 4
                for (int step = 0; step < int(k); step++) {
                    sum.add(x[step * int(a.depthStride)], y[step * int(b.depthStride)]);
                }
                store(first + member, element, sum);
            }
            __syncthreads();
        }
    }
};

// Groups of consecutive products. Each group is summed into one result.
template <class T>
struct Groups {
    Operand<T> a;
    Operand<T> b;
    Index k;
    Index count;
    // For each group, the index one past its last product.
    const Index* ends;

    // Calls store(group, element, sum) for each element of each result. Its sum begins as `empty`.
    template <class Sum, class Store>
    __device__ void sumEach(const Sum& empty, Store store) const {
        Index elements = a.lines * b.lines;
        forEachItem(count * elements, [&](Index item) {
            Index group = item / elements;
            int element = int(item - group * elements);
            int row = element / int(b.lines);
            int column = element - row * int(b.lines);
            Sum sum = empty;
            for (Index term = group == 0 ? 0 : ends[group - 1], end = ends[group]; term < end; term++) {
                const T* x = a.at(term, row, 0);
                const T* y = b.at(term, column, 0);
#pragma unroll 1
                for (int i = 0; i < int(k); i++) sum.add(x[i * a.depthStride], y[i * b.depthStride]);
            }
            store(group, element, sum);
        });
    }
};
