// What every kernel shares with the host. A kernel takes one struct, whose members all have eight bytes: the host
// fills it word by word, in the order of declaration.
#pragma once

using Index = long long;
using Word = unsigned long long;

// The threads of a warp.
constexpr int lanes = 32;
constexpr unsigned everyLane = 0xffffffff;

// Blocks on a multiprocessor, for launch bounds. Left to itself, the assembler spills registers to fit more.
constexpr int leastBlocks = 2;

// Where each member of a batch begins: in the table if there is one, otherwise a stride in bytes apart.
struct Batch {
    char* base;
    Index stride;
    char* const* table;

    template <class T>
    __device__ T* at(Index member) const {
        return reinterpret_cast<T*>(table != nullptr ? table[member] : base + member * stride);
    }
};

// Hands an error that depends on the data to the next fence. Only the first one to be raised is kept.
struct Fault {
    Word* slot;
    Word code;

    __device__ void raise(const Word (&detail)[4]) const {
        if (atomicCAS(slot, 0, code) != 0) return;
#pragma unroll
        for (int i = 0; i < 4; i++) slot[1 + i] = detail[i];
    }
};

// Shares the items among the grid's threads, so that no count is too large for a launch.
template <class Action>
__device__ void forEachItem(Index items, Action action) {
    Index threads = Index(gridDim.x) * blockDim.x;
    for (Index item = Index(blockIdx.x) * blockDim.x + threadIdx.x; item < items; item += threads) action(item);
}
