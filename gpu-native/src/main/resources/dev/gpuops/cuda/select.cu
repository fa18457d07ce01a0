// Gives the first k elements of each sorted line, without sorting the rest. A block takes a line. It finds the k-th
// rank a byte at a time, gathers the places of the elements up to that, and sorts only those.
#include "block_sort.cuh"
#include "sort.cuh"

constexpr int digits = 256;
constexpr int warps = threads / 32;
static_assert(digits == threads);

// An item is a line.
struct Selection {
    Sort sort;
    Index k;
    // The indices, or memory of their size if they are not wanted.
    int* places;
};

// The sum of the values of the threads before this one. `total` gets that of the whole block.
__device__ unsigned sumBefore(unsigned value, unsigned& total) {
    __shared__ unsigned ofWarp[warps];
    unsigned sum = value;
    for (int distance = 1; distance < 32; distance *= 2) {
        unsigned before = __shfl_up_sync(~0u, sum, distance);
        if (threadIdx.x % 32 >= distance) sum += before;
    }
    __syncthreads();
    if (threadIdx.x % 32 == 31) ofWarp[threadIdx.x / 32] = sum;
    __syncthreads();
    total = 0;
    for (int warp = 0; warp < warps; warp++) {
        if (warp == threadIdx.x / 32) sum += total;
        total += ofWarp[warp];
    }
    return sum - value;
}

// The rank of the k-th element. `ties` gets how many of the first k have that rank.
template <class RankAt>
__device__ Bits findLast(Index length, unsigned k, RankAt rankAt, unsigned& ties) {
    __shared__ unsigned counts[digits];
    __shared__ unsigned found[2];
    Word last = 0;
    ties = k;
    for (int shift = 8 * sizeof(Bits) - 8; shift >= 0; shift -= 8) {
        counts[threadIdx.x] = 0;
        __syncthreads();
        for (Index place = threadIdx.x; place < length; place += threads) {
            Word leading = Word(rankAt(place)) >> shift;
            if (leading / digits == last) atomicAdd(&counts[leading % digits], 1);
        }
        __syncthreads();
        unsigned total;
        unsigned before = sumBefore(counts[threadIdx.x], total);
        if (before < ties && ties <= before + counts[threadIdx.x]) {
            found[0] = threadIdx.x;
            found[1] = ties - before;
        }
        __syncthreads();
        last = last * digits + found[0];
        ties = found[1];
    }
    return Bits(last);
}

extern "C" __global__ void __launch_bounds__(threads, leastBlocks) selectFirst(const Selection call) {
    const Sort& sort = call.sort;
    for (Index line = blockIdx.x; line < sort.items; line += gridDim.x) {
        Part part = sort.partOf(line);
        Part result = part;
        result.length = part.length < call.k ? part.length : call.k;
        const Bits* keys = sort.keys + part.source + part.start(line - part.firstItem);
        Index target = part.target + result.start(line - part.firstItem);
        int* places = call.places + target;
        auto rankAt = [&](Index place) { return sort.rank(keys[place * part.inner]); };

        unsigned ties;
        Bits last = findLast(part.length, result.length, rankAt, ties);
        unsigned lesser = 0;
        unsigned equal = 0;
        for (Index first = 0; first < part.length; first += threads) {
            Index place = first + threadIdx.x;
            bool isLess = place < part.length && rankAt(place) < last;
            bool isEqual = place < part.length && rankAt(place) == last;
            // Both counts in one sum, a half of the word each.
            unsigned total;
            unsigned before = sumBefore(isLess | isEqual << 16, total);
            Index slot = isLess ? lesser + (before & 0xffff) : result.length - ties + equal + (before >> 16);
            if ((isLess || isEqual) && slot < result.length) places[slot * part.inner] = int(place);
            lesser += total & 0xffff;
            equal += total >> 16;
        }

        sortInBlock(int(result.length - ties), [&](Index low, Index high) {
            int first = places[low * part.inner];
            int second = places[high * part.inner];
            if (rankAt(first) < rankAt(second) || (rankAt(first) == rankAt(second) && first < second)) return;
            places[low * part.inner] = second;
            places[high * part.inner] = first;
        });
        for (Index slot = threadIdx.x; sort.values != nullptr && slot < result.length; slot += threads) {
            sort.values[target + slot * part.inner] = keys[places[slot * part.inner] * part.inner];
        }
    }
}
