// The lines of arrays, for sorts and reductions. The class PartTable is the host's side.
#pragma once
#include "order.cuh"

constexpr int threads = 256;

// An array that is cut into lines. An item is a line, or for the long sort a tile of one.
struct Part {
    Index firstItem;
    Index source;
    Index target;
    Index length;
    Index inner;

    // Where a line begins in the array. Its elements are `inner` apart.
    __device__ Index start(Index line) const {
        Index outer = line / inner;
        return outer * length * inner + (line - outer * inner);
    }
};

struct PartTable {
    Index items;
    Index partCount;
    const Part* parts;
    // Stands for the table if there is one part.
    Part only;

    __device__ Part partOf(Index item) const {
        if (partCount == 1) return only;
        Index low = 0;
        for (Index high = partCount; high - low > 1;) {
            Index middle = (low + high) / 2;
            (parts[middle].firstItem <= item ? low : high) = middle;
        }
        return parts[low];
    }
};
