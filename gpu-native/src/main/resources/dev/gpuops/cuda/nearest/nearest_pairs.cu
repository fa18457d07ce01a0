// Lists the pairs of a tile of products that their queries' limits do not rule out. See nearest.cuh.
#include "nearest_bounds.cuh"

struct alignas(16) NearPair {
    // The query's place in the request.
    int place;
    int row;
    double leastCost;
};

struct PairList {
    Search search;
    Index firstPlace;
    // Pairs past the capacity are counted, but not stored.
    NearPair* pairs;
    Index capacity;
};

// Turns a bound back into a lower bound on the pair's cost, with the margin that limitOf has.
__device__ double leastCost(const Search& search, float bound, double offset) {
    if (!(offset < far) || bound <= leastLimit) return -infinity();
    double cost = bound + offset;
    return cost - 2 * search.doubleError() * (fabs(cost) + fabs(offset) + (search.metric == Metric::cosine ? 1 : 0));
}

extern "C" __global__ void __launch_bounds__(threads, leastBlocks) listPairs(const PairList list) {
    const Search& search = list.search;
    forEachWarp(WarpTile::countIn(search), [&](Index warp, int lane) {
        WarpTile own(search, warp, lane);
        int first = own.group * groupColumns + 4 * lane;
        own.forEachQuery(search, [&](int ofWarp, const QueryTerms& terms, const Four<float>& bounds) {
            Index query = own.firstQuery + ofWarp;
#pragma unroll
            for (int i = 0; i < 4; i++) {
                if (!(bounds.at[i] <= terms.limit) || first + i >= search.baseCount) continue;
                Word slot = atomicAdd(search.pairCount, Word(1));
                if (slot >= Word(list.capacity)) continue;
                list.pairs[slot] = {int(list.firstPlace + query), int(search.firstRow) + first + i,
                                    leastCost(search, bounds.at[i], search.offsets[query])};
            }
        });
    });
}
