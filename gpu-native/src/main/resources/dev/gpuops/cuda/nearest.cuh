// What the kernels of a search for nearest neighbours share. The host defines Real, the vectors' type.
//
// nearest_factors.cu turns vectors into factors, of floats or of bytes, which cuBLAS multiplies. With a few terms of
// each vector, a product gives a bound: a number that is never above the pair's cost, less the query's offset.
// nearest_lists.cu scores the pairs that their bounds do not rule out. docs/nearest.md proves the bound, and
// ScoreBounds.java explains the costs and the constants.
#pragma once
#include "order.cuh"

constexpr int threads = 128;
constexpr double far = 0x1p120;
constexpr Index noRow = -1;

enum class Metric : Index { l2, cosine, innerProduct };

// A pair's bound is its base vector's `term`, less the product times both scales, less what the product may be off by:
// `perNorm` times the base vector's norm, and `perLoss` times the norm of what rounding it to bytes lost.
struct alignas(16) QueryTerms {
    float scale;
    float perNorm;
    float perLoss;
};

// One tile of a search: some of the queries, and some of the base.
struct Search {
    Metric metric;
    Index k;
    Index width;
    double* centre;

    void* queryFactors;
    QueryTerms* queryTerms;
    double* offsets;

    void* baseFactors;
    float* baseScales;
    float* baseTerms;
    float* baseNorms;
    float* baseLosses;
    unsigned* hashes;

    // The bits of floats, or integers if the factors are bytes. A row for each query.
    int* products;
    // For each query, the least bound in each group of neighbouring columns.
    float* leastBounds;
    // Set once bytes have left some query more than `mostScored` pairs of the tile.
    volatile Word* gaveUp;

    Index inBytes;
    // The width, with the zeros that align the factors.
    Index factorWidth;

    const Real* base;
    Index baseCount;
    // The same with the vectors that align the rows of the product: a multiple of 4.
    Index columns;
    Index firstRow;
    Index mostScored;

    const Real* queries;
    Index queryCount;
    Real* scores;
    Index* rows;

    __device__ double doubleError() const { return (width + 8) * 0x1p-49; }
};

__device__ double notANumber() {
    return __longlong_as_double(0x7ff8000000000000);
}

__device__ double infinity() {
    return __longlong_as_double(0x7ff0000000000000);
}

// Gives each item to a whole warp.
template <class Action>
__device__ void forEachWarp(Index count, Action action) {
    forEachItem(count * lanes, [&](Index item) { action(item / lanes, int(item % lanes)); });
}

// Gives every lane the combination of all lanes' values.
template <class T, class Combine>
__device__ T reduceInWarp(T value, Combine combine) {
#pragma unroll
    for (int distance = lanes / 2; distance > 0; distance /= 2) {
        value = combine(value, __shfl_xor_sync(everyLane, value, distance));
    }
    return value;
}
