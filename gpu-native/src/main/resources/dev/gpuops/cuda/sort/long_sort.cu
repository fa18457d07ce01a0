// A radix sort for long lines, with 8-bit digits and the least significant first, as in Onesweep (Adinets and Merrill,
// 2022). One kernel builds the histograms of all digits of each line. Then one launch per digit reads and writes every
// element once: a tile finds its output offsets from the counts that earlier tiles publish (decoupled look-back). The
// kernels themselves skip a digit that never varies, so the host need not wait to learn which digits vary.
#include "sort.cuh"

constexpr int digits = 256;
constexpr int passes = sizeof(Bits);
constexpr int rounds = 16;
constexpr int tile = rounds * threads;
static_assert(digits == threads);

// A tile waits for memory several times, so a multiprocessor takes as many as fit without spilling registers.
constexpr int movingBlocks = sizeof(Bits) == 8 ? 3 : 4;

// An item is a tile. `firstLine` and `firstElement` count the lines and elements of all earlier parts.
struct LongPart : Part {
    Index firstLine;
    Index firstElement;
};

// All of the counters begin as 0.
struct LongSort {
    PartTable<LongPart> table;
    Sort sort;
    // A mask of the bits in which some key's rank differs from the rank of the first key in its line.
    Word* varying;
    // For each pass, the next tile to hand out.
    unsigned* tickets;
    // Counts, indexed as [line][pass][digit].
    unsigned* histograms;
    // A Status for each pass, tile and digit.
    unsigned* statuses;
    // Double buffers for the data between passes. The lines in them are contiguous.
    Bits* spareValues[2];
    int* spareIndices[2];
    Index pass;
};

struct Tile {
    LongPart part;
    Index line;
    // The index of the tile's first element in the line.
    int first;
    int length;

    __device__ Tile(const LongSort& call, Index item) : part(call.table.partOf(item)) {
        Index tilesInLine = (part.length + tile - 1) / tile;
        line = (item - part.firstItem) / tilesInLine;
        first = int(item - part.firstItem - line * tilesInLine) * tile;
        length = int(min(Index(tile), part.length - first));
    }

    __device__ const Bits* lineOf(const Sort& sort) const {
        return sort.keys + part.source + part.start(line, part.length);
    }

    __device__ unsigned* histogram(const LongSort& call, Index pass) const {
        return call.histograms + ((part.firstLine + line) * passes + pass) * digits;
    }
};

// Builds the histograms. A block counts consecutive tiles in shared memory, and adds its counts to a line's global
// histogram when it has finished its tiles of that line.
extern "C" __global__ void __launch_bounds__(threads, leastBlocks) countDigits(const LongSort call) {
    __shared__ unsigned counts[passes][digits];
    const Sort& sort = call.sort;
    for (int pass = 0; pass < passes; pass++) counts[pass][threadIdx.x] = 0;
    __syncthreads();
    Word varying = 0;
    Index end = call.table.items * (blockIdx.x + 1) / gridDim.x;
    for (Index item = call.table.items * blockIdx.x / gridDim.x; item < end; item++) {
        Tile own(call, item);
        const Bits* keys = own.lineOf(sort);
        // One lane reads the line's first key and broadcasts it to the warp.
        Bits first = sort.rank(Bits(__shfl_sync(everyLane, Word(threadIdx.x % lanes == 0 ? keys[0] : 0), 0)));
#pragma unroll 4
        for (int offset = threadIdx.x; offset < own.length; offset += threads) {
            Bits rank = sort.rank(keys[(own.first + offset) * own.part.inner]);
            varying |= Bits(first ^ rank);
#pragma unroll
            for (int pass = 0; pass < passes; pass++) atomicAdd(&counts[pass][rank >> 8 * pass & 255], 1);
        }
        if (item + 1 < end && own.first + own.length < own.part.length) continue;
        __syncthreads();
        for (int pass = 0; pass < passes; pass++) {
            unsigned& count = counts[pass][threadIdx.x];
            if (count != 0) atomicAdd(own.histogram(call, pass) + threadIdx.x, count);
            count = 0;
        }
        __syncthreads();
    }
    for (int distance = 16; distance > 0; distance /= 2) varying |= __shfl_xor_sync(everyLane, varying, distance);
    if (threadIdx.x % lanes == 0 && varying != 0) atomicOr(call.varying, varying);
}

// The source or the destination of one line in one pass.
struct Side {
    Bits* values;
    int* indices;
    Index stride;
};

struct Pass {
    const LongSort& call;
    bool isActive;
    bool isLast;
    // How many active passes came before.
    int earlier;

    __device__ explicit Pass(const LongSort& call) : call(call) {
        Word varying = __shfl_sync(everyLane, threadIdx.x % lanes == 0 ? *call.varying : 0, 0);
        // If all keys are equal, pass 0 still runs, to copy them to the output.
        unsigned active = varying == 0;
        for (int pass = 0; pass < passes; pass++) active |= unsigned((varying >> 8 * pass & 255) != 0) << pass;
        isActive = active >> call.pass & 1;
        isLast = active >> call.pass == 1;
        earlier = __popc(active & ((1u << call.pass) - 1));
    }

    __device__ int digitOf(Bits bits) const { return int(call.sort.rank(bits) >> 8 * int(call.pass) & 255); }

    __device__ Side spare(const Tile& own, bool isSecond) const {
        Index start = own.part.firstElement + own.line * own.part.length;
        int* indices = isSecond ? call.spareIndices[1] : call.spareIndices[0];
        return {(isSecond ? call.spareValues[1] : call.spareValues[0]) + start,
                indices == nullptr ? nullptr : indices + start, 1};
    }

    // The first active pass reads the input keys, which have no index buffer: a key's index is its position in the
    // line.
    __device__ Side source(const Tile& own) const {
        if (earlier > 0) return spare(own, earlier % 2 == 0);
        return {const_cast<Bits*>(own.lineOf(call.sort)), nullptr, own.part.inner};
    }

    __device__ Side target(const Tile& own) const {
        if (!isLast) return spare(own, earlier % 2 == 1);
        const Sort& sort = call.sort;
        Index start = sort.targetOf(own.part, own.line);
        return {sort.values == nullptr ? nullptr : sort.values + start,
                sort.indices == nullptr ? nullptr : sort.indices + start, own.part.inner};
    }
};

// The look-back status that a tile publishes for one digit, for later tiles of its line. It is a single word, so it
// needs no memory fence. It is 0 at first, then `counted` plus the tile's own count, and finally `summed` plus the
// digit's count in the line up to the end of this tile.
struct Status {
    static constexpr unsigned counted = 1;
    static constexpr unsigned summed = counted + tile + 1;

    volatile unsigned* word;
    bool isFirstOfLine;

    __device__ void publishCount(unsigned count) const { *word = count + (isFirstOfLine ? summed : counted); }

    // Returns the digit's count in the line's earlier tiles, and publishes the inclusive count. It waits only for tiles
    // with earlier tickets, which have already started, so it cannot deadlock.
    __device__ unsigned lookBack(unsigned count) const {
        if (isFirstOfLine) return 0;
        unsigned before = 0;
        for (const volatile unsigned* other = word - digits;; other -= digits) {
            unsigned status = *other;
            while (status == 0) status = *other;
            before += status - (status >= summed ? summed : counted);
            if (status >= summed) break;
        }
        *word = before + count + summed;
        return before;
    }
};

// An exclusive prefix sum over the block's threads. All threads must call it.
__device__ Word sumBefore(Word value) {
    __shared__ Word ofWarp[warps];
    Word sum = value;
    for (int distance = 1; distance < lanes; distance *= 2) {
        Word other = __shfl_up_sync(everyLane, sum, distance);
        if (threadIdx.x % lanes >= distance) sum += other;
    }
    if (threadIdx.x % lanes == lanes - 1) ofWarp[threadIdx.x / lanes] = sum;
    __syncthreads();
    for (int warp = 0; warp < threadIdx.x / lanes; warp++) sum += ofWarp[warp];
    return sum - value;
}

// Returns how many of the warp's earlier elements have this digit. `seen` holds the counts from earlier rounds, and is
// updated. Eight ballots are expected to be faster than a match instruction on 32 different values.
__device__ unsigned rankInWarp(int digit, unsigned* seen) {
    unsigned peers = everyLane;
#pragma unroll
    for (int bit = 1; bit < digits; bit *= 2) {
        unsigned set = __ballot_sync(everyLane, digit & bit);
        peers &= digit & bit ? set : ~set;
    }
    int lane = threadIdx.x % lanes;
    int leader = 31 - __clz(peers);
    unsigned before = lane == leader ? atomicAdd(seen + digit, __popc(peers)) : 0;
    return __shfl_sync(everyLane, before, leader) + __popc(peers & ((1u << lane) - 1));
}

// One radix pass, with a block per tile. The block first orders the tile by digit in shared memory, so that elements
// with the same digit are written to consecutive positions. A warp takes consecutive elements, and thread d also keeps
// the counts and offsets of digit d.
extern "C" __global__ void __launch_bounds__(threads, movingBlocks) moveElements(const LongSort call) {
    __shared__ union {
        Bits values[tile];
        int indices[tile];
    } staged;
    __shared__ unsigned seen[warps][digits];
    __shared__ unsigned shifts[digits];
    __shared__ unsigned ticket;
    Pass pass(call);
    if (!pass.isActive) return;
    if (threadIdx.x == 0) ticket = atomicAdd(call.tickets + call.pass, 1);
    for (int warp = 0; warp < warps; warp++) seen[warp][threadIdx.x] = 0;
    __syncthreads();
    Tile own(call, ticket);
    Side from = pass.source(own);
    unsigned* seenByWarp = seen[threadIdx.x / lanes];
    int firstOffset = threadIdx.x / lanes * rounds * lanes + threadIdx.x % lanes;

    // Lanes past the end of the line take the greatest digit, so that they rank after all real elements. That inflates
    // the counts of the line's last tile, but no other tile reads those.
    Bits elements[rounds];
    unsigned slots[rounds];
    if (firstOffset / lanes * lanes < own.length) {
#pragma unroll
        for (int round = 0; round < rounds; round++) {
            int offset = firstOffset + round * lanes;
            elements[round] = offset < own.length ? from.values[(own.first + offset) * from.stride] : 0;
        }
#pragma unroll
        for (int round = 0; round < rounds; round++) {
            int digit = firstOffset + round * lanes < own.length ? pass.digitOf(elements[round]) : digits - 1;
            slots[round] = digit << 16 | rankInWarp(digit, seenByWarp);
        }
    }
    __syncthreads();

    unsigned count = 0;
    for (int warp = 0; warp < warps; warp++) count += seen[warp][threadIdx.x];
    Status status{call.statuses + (call.pass * call.table.items + ticket) * digits + threadIdx.x, own.first == 0};
    status.publishCount(count);
    // Two prefix sums in one word: the digit's start offset in the line (upper half) and in the tile (lower half).
    Word starts = sumBefore(Word(own.histogram(call, call.pass)[threadIdx.x]) << 32 | count);
    unsigned inTile = unsigned(starts);
    for (int warp = 0; warp < warps; warp++) {
        unsigned ofWarp = seen[warp][threadIdx.x];
        seen[warp][threadIdx.x] = inTile;
        inTile += ofWarp;
    }
    __syncthreads();

#pragma unroll
    for (int round = 0; round < rounds; round++) {
        if (firstOffset + round * lanes >= own.length) continue;
        slots[round] = seenByWarp[slots[round] >> 16] + (slots[round] & 0xffff);
        staged.values[slots[round]] = elements[round];
    }
    shifts[threadIdx.x] = unsigned(starts >> 32) + status.lookBack(count) - unsigned(starts);
    __syncthreads();

    Side to = pass.target(own);
    unsigned kept = unsigned(pass.isLast ? min(call.sort.k, own.part.length) : own.part.length);
    unsigned places[rounds];
#pragma unroll
    for (int round = 0; round < rounds; round++) {
        int slot = round * threads + threadIdx.x;
        places[round] = slot < own.length ? shifts[pass.digitOf(staged.values[slot])] + slot : kept;
        if (to.values != nullptr && places[round] < kept) to.values[places[round] * to.stride] = staged.values[slot];
    }
    if (to.indices == nullptr) return;
    __syncthreads();
#pragma unroll
    for (int round = 0; round < rounds; round++) {
        int offset = firstOffset + round * lanes;
        if (offset >= own.length) continue;
        staged.indices[slots[round]] = from.indices == nullptr ? own.first + offset : from.indices[own.first + offset];
    }
    __syncthreads();
#pragma unroll
    for (int round = 0; round < rounds; round++) {
        if (places[round] < kept) to.indices[places[round] * to.stride] = staged.indices[round * threads + threadIdx.x];
    }
}
