// The lines of arrays, for sorts and reductions. The class PartTable is the host's side.
#pragma once
#include "order.cuh"

constexpr int threads = 256;
constexpr int warps = threads / lanes;

// An array that is cut into lines. Each kernel has its own unit of work, an item, and may add members of its own.
struct Part {
    Index firstItem;
    Index source;
    Index target;
    Index length;
    Index inner;

    // Where a line begins in an array of this shape whose lines have `size` elements. They are `inner` apart.
    __device__ Index start(Index line, Index size) const {
        if (inner == 1) return line * size;
        Index outer = line / inner;
        return outer * size * inner + (line - outer * inner);
    }
};

// The last of `count` parts that begins at or before an item.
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
    // The first part. It stands for the table if there is no other.
    P first;

    __device__ P partOf(Index item) const {
        if (partCount == 1) return first;
        return findPart(parts, int(partCount), item);
    }
};
