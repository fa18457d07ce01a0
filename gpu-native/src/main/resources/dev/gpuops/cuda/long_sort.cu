// Sorts long lines by their digits of 8 bits, least significant first. Each pass counts the digits of every tile, sums
// those counts along each line, and moves the elements. The kernels themselves skip a digit that never varies, so the
// host does not wait to learn which do.
#include "sort.cuh"

constexpr int digits = 256;
constexpr int warps = threads / 32;
constexpr int rounds = 8;
constexpr int tile = rounds * threads;
constexpr unsigned everyLane = 0xffffffff;

struct LongSort {
    Sort sort;
    // The bits in which some rank differs from the first of its line.
    Word* varying;
    // For each line, digit and tile, in that order: a count, and then the sum of those of earlier tiles.
    unsigned* counts;
    // For each digit of a line, at the line's first tile.
    unsigned* totals;
    // Between passes, the elements of tile t lie from t * tile on.
    Bits* spareValues[2];
    int* spareIndices[2];
    Index pass;
};

struct Tile {
    Part part;
    Index start;
    Index firstOfLine;
    int tilesInLine;
    int number;
    int length;

    __device__ Tile(const Sort& sort, Index item) : part(sort.partOf(item)) {
        tilesInLine = int((part.length + tile - 1) / tile);
        Index line = (item - part.firstItem) / tilesInLine;
        firstOfLine = part.firstItem + line * tilesInLine;
        number = int(item - firstOfLine);
        start = part.start(line);
        length = int(min(Index(tile), part.length - Index(number) * tile));
    }

    __device__ Index countAt(int digit) const { return firstOfLine * digits + Index(digit) * tilesInLine + number; }
    __device__ Index source(Index place) const { return part.source + start + place * part.inner; }
};

struct Pass {
    const LongSort& call;
    bool isActive;
    bool isLast;
    // How many active passes came before.
    int earlier;

    __device__ explicit Pass(const LongSort& call) : call(call) {
        // One lane reads for its warp.
        Word varying = __shfl_sync(everyLane, threadIdx.x % 32 == 0 ? *call.varying : 0, 0);
        // Equal keys need one pass all the same, to reach the output.
        unsigned active = varying == 0;
        for (int pass = 0; pass < int(sizeof(Bits)); pass++)
            active |= unsigned((varying >> 8 * pass & 255) != 0) << pass;
        isActive = active >> call.pass & 1;
        isLast = active >> call.pass == 1;
        earlier = __popc(active & ((1u << call.pass) - 1));
    }

    __device__ int digitOf(Bits bits) const { return int(Word(call.sort.rank(bits)) >> 8 * call.pass & 255); }

    __device__ Bits load(const Tile& from, int offset) const {
        Index place = Index(from.number) * tile + offset;
        if (earlier == 0) return call.sort.keys[from.source(place)];
        return (earlier % 2 ? call.spareValues[0] : call.spareValues[1])[from.firstOfLine * tile + place];
    }

    __device__ int loadIndex(const Tile& from, int offset) const {
        int place = from.number * tile + offset;
        if (earlier == 0) return place;
        return (earlier % 2 ? call.spareIndices[0] : call.spareIndices[1])[from.firstOfLine * tile + place];
    }

    __device__ void store(const Tile& to, Index place, Bits bits, int index) const {
        Index at = isLast ? to.part.target + to.start + place * to.part.inner : to.firstOfLine * tile + place;
        Bits* values = isLast ? call.sort.values : earlier % 2 ? call.spareValues[1] : call.spareValues[0];
        int* indices = isLast ? call.sort.indices : earlier % 2 ? call.spareIndices[1] : call.spareIndices[0];
        if (values != nullptr) values[at] = bits;
        if (indices != nullptr) indices[at] = index;
    }
};

// The sum of the values of this lane and the earlier ones.
__device__ unsigned sumInWarp(unsigned sum) {
    for (int distance = 1; distance < 32; distance *= 2) {
        unsigned other = __shfl_up_sync(everyLane, sum, distance);
        if (threadIdx.x % 32 >= distance) sum += other;
    }
    return sum;
}

// The sum of the values of the block's earlier threads. All threads must call it.
__device__ unsigned sumBefore(unsigned value) {
    __shared__ unsigned ofWarp[warps];
    unsigned sum = sumInWarp(value);
    __syncthreads();
    if (threadIdx.x % 32 == 31) ofWarp[threadIdx.x / 32] = sum;
    __syncthreads();
    for (int warp = 0; warp < threadIdx.x / 32; warp++) sum += ofWarp[warp];
    return sum - value;
}

extern "C" __global__ void __launch_bounds__(threads, leastBlocks) findVarying(const LongSort call) {
    const Sort& sort = call.sort;
    Word varying = 0;
    for (Index item = blockIdx.x; item < sort.items; item += gridDim.x) {
        Tile own(sort, item);
        Bits first = 0;
        if (threadIdx.x % 32 == 0) first = sort.rank(sort.keys[own.source(0)]);
        first = Bits(__shfl_sync(everyLane, Word(first), 0));
        for (int offset = threadIdx.x; offset < own.length; offset += threads) {
            varying |= Bits(first ^ sort.rank(sort.keys[own.source(Index(own.number) * tile + offset)]));
        }
    }
    for (int distance = 16; distance > 0; distance /= 2) varying |= __shfl_xor_sync(everyLane, varying, distance);
    if (threadIdx.x % 32 == 0 && varying != 0) atomicOr(call.varying, varying);
}

extern "C" __global__ void __launch_bounds__(threads, leastBlocks) countDigits(const LongSort call) {
    __shared__ unsigned counts[digits];
    Pass pass(call);
    for (Index item = blockIdx.x; pass.isActive && item < call.sort.items; item += gridDim.x) {
        Tile own(call.sort, item);
        counts[threadIdx.x] = 0;
        __syncthreads();
        for (int offset = threadIdx.x; offset < own.length; offset += threads) {
            atomicAdd(&counts[pass.digitOf(pass.load(own, offset))], 1);
        }
        __syncthreads();
        call.counts[own.countAt(threadIdx.x)] = counts[threadIdx.x];
    }
}

// A warp for each digit of a line. The line's tiles share them out.
extern "C" __global__ void __launch_bounds__(threads, leastBlocks) sumCounts(const LongSort call) {
    Pass pass(call);
    int lane = threadIdx.x % 32;
    for (Index item = blockIdx.x; pass.isActive && item < call.sort.items; item += gridDim.x) {
        Tile own(call.sort, item);
        for (int digit = own.number * warps + threadIdx.x / 32; digit < digits; digit += own.tilesInLine * warps) {
            unsigned* counts = call.counts + own.countAt(digit) - own.number;
            unsigned total = 0;
            for (int first = 0; first < own.tilesInLine; first += 32) {
                bool inside = first + lane < own.tilesInLine;
                unsigned count = inside ? counts[first + lane] : 0;
                unsigned sum = sumInWarp(count);
                if (inside) counts[first + lane] = total + sum - count;
                total += __shfl_sync(everyLane, sum, 31);
            }
            if (lane == 0) call.totals[own.firstOfLine * digits + digit] = total;
        }
    }
}

// Orders a tile in shared memory first, so that the elements of each digit leave it side by side.
extern "C" __global__ void __launch_bounds__(threads, leastBlocks) moveElements(const LongSort call) {
    __shared__ Bits staged[tile];
    __shared__ int stagedIndices[tile];
    __shared__ unsigned short seen[warps][digits];
    __shared__ unsigned shifts[digits];
    Pass pass(call);
    bool hasIndices = call.sort.indices != nullptr;
    int warp = threadIdx.x / 32;
    int lane = threadIdx.x % 32;
    for (Index item = blockIdx.x; pass.isActive && item < call.sort.items; item += gridDim.x) {
        Tile own(call.sort, item);
        for (int other = 0; other < warps; other++) seen[other][threadIdx.x] = 0;
        __syncthreads();

        // A warp takes consecutive elements, and ranks each among its earlier ones of the same digit.
        Bits elements[rounds];
        int ranks[rounds];
#pragma unroll
        for (int round = 0; round < rounds; round++) {
            int offset = (warp * rounds + round) * 32 + lane;
            bool inside = offset < own.length;
            elements[round] = inside ? pass.load(own, offset) : 0;
            int digit = pass.digitOf(elements[round]);
            unsigned peers = __match_any_sync(everyLane, inside ? digit : digits);
            ranks[round] = seen[warp][digit] + __popc(peers & ((1u << lane) - 1));
            __syncwarp();
            if (inside && peers >> lane == 1) seen[warp][digit] = ranks[round] + 1;
            __syncwarp();
        }
        __syncthreads();

        // A thread for each digit finds where it begins: for each warp in the tile, and for the tile in the line.
        unsigned count = 0;
        for (int other = 0; other < warps; other++) count += seen[other][threadIdx.x];
        unsigned inTile = sumBefore(count);
        unsigned inLine = sumBefore(call.totals[own.firstOfLine * digits + threadIdx.x]);
        shifts[threadIdx.x] = inLine + call.counts[own.countAt(threadIdx.x)] - inTile;
        for (int other = 0; other < warps; other++) {
            unsigned ofWarp = seen[other][threadIdx.x];
            seen[other][threadIdx.x] = inTile;
            inTile += ofWarp;
        }
        __syncthreads();

#pragma unroll
        for (int round = 0; round < rounds; round++) {
            int offset = (warp * rounds + round) * 32 + lane;
            if (offset >= own.length) continue;
            int slot = seen[warp][pass.digitOf(elements[round])] + ranks[round];
            staged[slot] = elements[round];
            if (hasIndices) stagedIndices[slot] = pass.loadIndex(own, offset);
        }
        __syncthreads();
        for (int slot = threadIdx.x; slot < own.length; slot += threads) {
            pass.store(own, shifts[pass.digitOf(staged[slot])] + slot, staged[slot],
                       hasIndices ? stagedIndices[slot] : 0);
        }
    }
}
