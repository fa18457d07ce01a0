// The types that every kernel shares with the host. A kernel takes one struct, whose members are all eight bytes wide:
// the host fills it word by word, in the order of declaration.
#pragma once

using Index = long long;
using Word = unsigned long long;

// The threads of a warp.
constexpr int lanes = 32;
constexpr unsigned everyLane = 0xffffffff;

// The minimum blocks per multiprocessor, for __launch_bounds__. Without it, the assembler spills registers to fit more
// blocks.
constexpr int leastBlocks = 2;

// The addresses of a batch's members: table[member] if there is a table, otherwise base + member * stride, in bytes.
struct Batch {
    char* base;
    Index stride;
    char* const* table;

    template <class T>
    __device__ T* at(Index member) const {
        return reinterpret_cast<T*>(table != nullptr ? table[member] : base + member * stride);
    }
};

// Reports a data-dependent error, which the host throws at the next fence. Only the first error raised is kept.
struct Fault {
    Word* slot;
    Word code;

    __device__ void raise(const Word (&detail)[4]) const {
        if (atomicCAS(slot, 0, code) != 0) return;
#pragma unroll
        for (int i = 0; i < 4; i++) slot[1 + i] = detail[i];
    }
};

// Calls action(item) for each item in a grid-stride loop, so that no count is too large for a launch.
template <class Action>
__device__ void forEachItem(Index items, Action action) {
    Index threads = Index(gridDim.x) * blockDim.x;
    for (Index item = Index(blockIdx.x) * blockDim.x + threadIdx.x; item < items; item += threads) action(item);
}
