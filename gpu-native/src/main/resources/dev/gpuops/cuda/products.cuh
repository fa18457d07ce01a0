// What the kernels for products of any type share.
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

// Runs of products, each of which adds up to one result.
template <class T>
struct Groups {
    Operand<T> a;
    Operand<T> b;
    Index k;
    Index count;
    // The product after each run.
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
