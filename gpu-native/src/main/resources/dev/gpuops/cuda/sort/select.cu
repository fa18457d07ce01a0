// Top-k selection: gives the first k elements of each line in sort order, for a k of up to 32, in one pass over the
// line. A warp takes a slice of a line, and keeps its best k so far in order, one per lane. Few of the later elements
// beat the k-th best. If a line has several slices, their concatenated results form a shorter line, for the next
// launch.
#include "sort.cuh"

// The number of loads that a lane has in flight.
constexpr int rounds = 8;

// An item is a slice of a line. Every slice has at least k elements.
struct SlicedPart : Part {
    Index slices;
};

struct Selection {
    PartTable<SlicedPart> table;
    Sort sort;
    // Each key's index in the original line. Null in the first launch, where a key's index is its position.
    const int* oldIndices;
    // The results of lines that have several slices.
    Bits* candidateValues;
    int* candidateIndices;
};

// Bits, widened to at least 32 bits, since warp shuffles take no narrower type.
using Rank = decltype(Bits() + 0u);

// A sorted list in the last k lanes of a warp. The lanes before those hold the least rank, and never change.
struct WarpList {
    int lane;
    // The first lane that has no element yet.
    int end;
    Rank rank;
    int place = 0;
    Rank last = 0;

    __device__ explicit WarpList(int k) : lane(threadIdx.x % lanes), end(lanes - k), rank(lane < end ? 0 : ~Rank(0)) {}

    __device__ bool takes(Rank offered) const { return end < lanes || offered < last; }

    // Each lane offers the element at firstPlace + lane. On a tie the earlier element stays ahead.
    __device__ void offer(bool exists, Rank offered, int firstPlace) {
        for (unsigned waiting = __ballot_sync(everyLane, exists && takes(offered)); waiting != 0;) {
            int giver = __ffs(waiting) - 1;
            Rank fresh = __shfl_sync(everyLane, offered, giver);
            int position = min(end, __popc(__ballot_sync(everyLane, rank <= fresh)));
            Rank rankBefore = __shfl_up_sync(everyLane, rank, 1);
            int placeBefore = __shfl_up_sync(everyLane, place, 1);
            if (lane >= position) {
                rank = lane == position ? fresh : rankBefore;
                place = lane == position ? firstPlace + giver : placeBefore;
            }
            end = min(end + 1, lanes);
            last = __shfl_sync(everyLane, rank, lanes - 1);
            waiting &= (waiting - 1) & __ballot_sync(everyLane, takes(offered));
        }
    }
};

extern "C" __global__ void __launch_bounds__(threads, leastBlocks) selectFirst(const Selection call) {
    const Sort& sort = call.sort;
    forEachItem(call.table.items * lanes, [&](Index thread) {
        SlicedPart part = call.table.partOf(thread / lanes);
        // Neighbouring warps take neighbouring lines, which share sectors if `inner` is above 1.
        Index item = thread / lanes - part.firstItem;
        Index row = item / part.inner;
        Index column = item - row * part.inner;
        Index outer = row / part.slices;
        Index slice = row - outer * part.slices;
        Index first = part.length * slice / part.slices;
        int length = int(part.length * (slice + 1) / part.slices - first);
        Index start = part.source + (outer * part.length + first) * part.inner + column;
        const Bits* keys = sort.keys + start;

        WarpList best(int(sort.k));
        for (int done = 0; done < length; done += rounds * lanes) {
            Bits elements[rounds];
#pragma unroll
            for (int round = 0; round < rounds; round++) {
                int place = done + round * lanes + best.lane;
                elements[round] = place < length ? keys[place * part.inner] : 0;
            }
#pragma unroll
            for (int round = 0; round < rounds; round++) {
                int firstPlace = done + round * lanes;
                best.offer(firstPlace + best.lane < length, sort.rank(elements[round]), firstPlace);
            }
        }

        int position = best.lane - (lanes - int(sort.k));
        if (position < 0) return;
        Index at = part.target + (row * sort.k + position) * part.inner + column;
        Bits* values = part.slices == 1 ? sort.values : call.candidateValues;
        int* indices = part.slices == 1 ? sort.indices : call.candidateIndices;
        Index from = best.place * part.inner;
        if (values != nullptr) values[at] = keys[from];
        if (indices == nullptr) return;
        indices[at] = call.oldIndices == nullptr ? int(first) + best.place : call.oldIndices[start + from];
    });
}
