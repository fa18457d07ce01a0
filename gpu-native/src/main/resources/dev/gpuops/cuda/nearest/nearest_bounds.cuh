// Turns a tile of products into the bounds of its pairs. See nearest.cuh.
#pragma once
#include "nearest.cuh"

// A lane takes four columns, and a warp a group.
constexpr int groupColumns = 4 * lanes;
// A warp that reads a whole tile loads its group's terms once and reuses them for this many queries.
constexpr int queriesOfWarp = 32;

template <class T>
struct alignas(16) Four {
    T at[4];

    __device__ static Four from(const T* first) { return *reinterpret_cast<const Four*>(first); }
};

// The terms of four neighbouring vectors of the base.
struct Columns {
    Four<float> scales;
    Four<float> terms;
    Four<float> norms;
    Four<float> losses;

    __device__ Columns(const Search& search, int first)
        : scales(Four<float>::from(search.baseScales + first)),
          terms(Four<float>::from(search.baseTerms + first)),
          norms(Four<float>::from(search.baseNorms + first)),
          losses(Four<float>::from(search.baseLosses + first)) {}

    // All kernels must compute the same bits, so every rounding is explicit and the compiler has
    // nothing to fuse.
    __device__ float bound(const Search& search, const QueryTerms& query, int i, int product) const {
        float value = search.inBytes ? float(product) : __int_as_float(product);
        float bound = fmaf(-__fmul_rn(query.scale, scales.at[i]), value, terms.at[i]);
        return fmaf(-query.perLoss, losses.at[i], fmaf(-query.perNorm, norms.at[i], bound));
    }
};

__device__ int groupsOf(const Search& search) {
    return int((search.columns + groupColumns - 1) / groupColumns);
}

// The part of a tile that one warp reads: a group of columns, for a run of queries.
struct WarpTile {
    int group;
    Index firstQuery;
    int queries;
    // The first of this lane's columns. Past the end of the tile, a lane repeats the last ones.
    int column;

    __device__ static Index countIn(const Search& search) {
        return (search.queryCount + queriesOfWarp - 1) / queriesOfWarp * groupsOf(search);
    }

    __device__ WarpTile(const Search& search, Index warp, int lane)
        : group(int(warp % groupsOf(search))),
          firstQuery(warp / groupsOf(search) * queriesOfWarp),
          queries(int(min(Index(queriesOfWarp), search.queryCount - firstQuery))),
          column(min(group * groupColumns + 4 * lane, int(search.columns) - 4)) {}

    // Calls action(i, terms, bounds) for each of the queries, with the bounds of this lane's columns.
    template <class Action>
    __device__ void forEachQuery(const Search& search, Action action) const {
        constexpr int loads = 8;
        Columns columns(search, column);
#pragma unroll 1
        for (int done = 0; done < queries; done += loads) {
            Four<int> products[loads];
#pragma unroll
            for (int i = 0; i < loads; i++) {
                Index query = firstQuery + min(done + i, queries - 1);
                products[i] = Four<int>::from(search.products + query * search.columns + column);
            }
#pragma unroll
            for (int i = 0; i < loads; i++) {
                if (done + i >= queries) break;
                QueryTerms terms = search.queryTerms[firstQuery + done + i];
                Four<float> bounds;
#pragma unroll
                for (int j = 0; j < 4; j++) bounds.at[j] = columns.bound(search, terms, j, products[i].at[j]);
                action(done + i, terms, bounds);
            }
        }
    }
};
