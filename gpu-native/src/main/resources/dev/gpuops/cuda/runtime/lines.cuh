// Describes the lines of arrays, for sorts and reductions. A line is the elements along the middle axis of an array of
// shape [outer, length, inner]. PartTable.java is the host side.
#pragma once
#include "order.cuh"

constexpr int threads = 256;
constexpr int warps = threads / lanes;

// One array of a request. Each kernel defines its own unit of work, called an item, and may add fields in a subclass.
struct Part {
    Index firstItem;
    Index source;
    Index target;
    Index length;
    Index inner;

    // The offset of a line's first element in an array of shape [outer, size, inner]. The line's stride is `inner`.
    __device__ Index start(Index line, Index size) const {
        if (inner == 1) return line * size;
        Index outer = line / inner;
        return outer * size * inner + (line - outer * inner);
    }
};

// Finds the part that contains an item: the last of `count` parts that begins at or before it.
template <class P>
__device__ const P& findPart(const P* parts, int count, Index item) {
    int low = 0;
    for (int high = count; high - low > 1;) {
        int middle = low + (high - low) / 2;
        (parts[middle].firstItem <= item ? low : high) = middle;
    }
    return parts[low];
}

template <class P>
struct PartTable {
    Index items;
    Index partCount;
    const P* parts;
    // A copy of the first part. If there is only one part, `parts` is not read.
    P first;

    __device__ P partOf(Index item) const {
        if (partCount == 1) return first;
        return findPart(parts, int(partCount), item);
    }
};
