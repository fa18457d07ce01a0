// Updates each query's list of neighbours from a tile of products. See nearest.cuh.
//
// findLeastBounds reads the whole tile, and keeps the least bound of each group of columns. keepNearest then rereads
// only the few groups that may hold a neighbour, the most promising first.
#include "block_sort.cuh"
#include "nearest_bounds.cuh"
#include "nearest_score.cuh"

// The capacity of a block's candidate buffer, per thread. The launch provides 16 bytes of shared memory per candidate.
constexpr int slotsOfThread = 8;

extern "C" __global__ void __launch_bounds__(threads, leastBlocks) clearLists(const Search search) {
    forEachItem(search.queryCount * search.k, [&](Index slot) {
        search.scores[slot] = 0;
        search.rows[slot] = noRow;
    });
}

extern "C" __global__ void __launch_bounds__(threads, leastBlocks) findLeastBounds(const Search search) {
    forEachWarp(WarpTile::countIn(search), [&](Index warp, int lane) {
        WarpTile own(search, warp, lane);
        float ofOwnQuery = 0;
        own.forEachQuery(search, [&](int query, const QueryTerms&, const Four<float>& bounds) {
            float least = fminf(fminf(bounds.at[0], bounds.at[1]), fminf(bounds.at[2], bounds.at[3]));
            least = reduceInWarp(least, [](float a, float b) { return fminf(a, b); });
            if (lane == query) ofOwnQuery = least;
        });
        if (lane < own.queries) search.leastBounds[(own.firstQuery + lane) * groupsOf(search) + own.group] = ofOwnQuery;
    });
}

// Binary search for the first index at which `holds` is false, or `end` if there is none. `holds` must be false for all
// later indices too.
template <class Predicate>
__device__ int partitionPoint(int end, Predicate holds) {
    int low = 0;
    while (low < end) {
        int middle = low + (end - low) / 2;
        if (holds(middle)) {
            low = middle + 1;
        } else {
            end = middle;
        }
    }
    return low;
}

// Maps a value to an unsigned key that is smaller for values that sort first. NaN is the greatest value.
__device__ Word rankOf(double value, bool isAscending) {
    Word rank = rankOf(Word(__double_as_longlong(value)), Kind::real);
    return isAscending ? rank : ~rank;
}

// A pair that its bound has not ruled out.
struct alignas(16) Candidate {
    // The pair's bound, which is replaced by its score once it is scored.
    double value;
    int column;
    // After scoring, the number of list entries that come before this candidate, or k if it does not enter the list.
    int place;
};

// Sorts candidates by place, then value, then column. All threads of the block must call it together.
__device__ void sortCandidates(Candidate* candidates, int count, bool isAscending) {
    sortInBlock(count, [&](int low, int high) {
        Candidate a = candidates[low];
        Candidate b = candidates[high];
        Word first = rankOf(a.value, isAscending);
        Word second = rankOf(b.value, isAscending);
        if (a.place != b.place ? a.place < b.place : first != second ? first < second : a.column < b.column) return;
        candidates[low] = b;
        candidates[high] = a;
    });
}

// The greatest bound at which a pair may still enter a list. Ties go to the lower row, so there are two limits:
// `before` for columns before that of the list's last entry, which enter on a tie, and `after` for the other columns.
struct Limits {
    Index lastColumn;
    float before;
    float after;

    __device__ float at(int column) const { return column < lastColumn ? before : after; }
};

// One query's sorted list. All threads of the block call each method together.
struct List {
    const Search& search;
    Index query;
    Real* scores;
    Index* rows;

    __device__ Limits limits() const {
        double offset = search.offsets[query];
        Index lastRow = rows[search.k - 1];
        double lastScore = scores[search.k - 1];
        if (lastRow == noRow) {
            float limit = offset == far ? leastLimit : offset == offset ? far / 2 : infinity();
            return {0, limit, limit};
        }
        return {lastRow - search.firstRow, limitOf(search, lastScore, offset, true),
                limitOf(search, lastScore, offset, false)};
    }

    // Scores some candidates, and merges them into the list.
    __device__ void admit(Candidate* candidates, int count) const {
        int k = int(search.k);
        int length = rows[k - 1] != noRow ? k : partitionPoint(k, [&](int i) { return rows[i] != noRow; });
        score(candidates, count, length);
        sortCandidates(candidates, count, search.metric == Metric::l2);
        int fresh = partitionPoint(count, [&](int i) { return candidates[i].place < k; });
        // Shift the old entries to make room. They only move toward the end of the list, so start from the end.
        for (int end = length; end > candidates[0].place; end -= blockDim.x) {
            int old = end - 1 - int(threadIdx.x);
            bool moves = old >= candidates[0].place;
            Real score = moves ? scores[old] : 0;
            Index row = moves ? rows[old] : 0;
            __syncthreads();
            if (moves) {
                put(Index(old) + partitionPoint(fresh, [&](int i) { return candidates[i].place <= old; }), score, row);
            }
        }
        for (int i = threadIdx.x; i < fresh; i += blockDim.x) {
            put(Index(candidates[i].place) + i, Real(candidates[i].value), search.firstRow + candidates[i].column);
        }
        __syncthreads();
    }

    // Computes each candidate's exact score and its place in the list. A candidate that is already in the list gets
    // place k. That can happen when a tile that was begun with byte factors is repeated with floats.
    __device__ void score(Candidate* candidates, int count, int length) const {
        Team team(search.width);
        bool isAscending = search.metric == Metric::l2;
        int firstOfWarp = threadIdx.x / lanes * lanes / team.size;
        for (int first = 0; first + firstOfWarp < count; first += blockDim.x / team.size) {
            int own = first + threadIdx.x / team.size;
            int column = candidates[min(own, count - 1)].column;
            Real score = 0;
            bool exists = team.score(search.metric, search.queries + query * search.width,
                                     search.base + column * search.width, score);
            if (own >= count || threadIdx.x % team.size != 0) continue;
            Word rank = rankOf(score, isAscending);
            Index row = search.firstRow + column;
            int place = partitionPoint(length, [&](int old) {
                Word other = rankOf(scores[old], isAscending);
                return other < rank || (other == rank && rows[old] < row);
            });
            candidates[own].value = score;
            candidates[own].place = exists && (place == length || rows[place] != row) ? place : int(search.k);
        }
    }

    __device__ void put(Index slot, Real score, Index row) const {
        if (slot >= search.k) return;
        scores[slot] = score;
        rows[slot] = row;
    }
};

// A block's work on one query in one tile. All its threads call each method together.
struct Visit {
    const Search& search;
    List list;
    const float* leastBounds;
    Candidate* candidates;
    int& count;
    Limits limits;
    Index scored;

    // Returns a threshold that the bounds of about k pairs are within. Each thread finds the least bound of its groups,
    // and the threshold is the k-th smallest of those. It is infinite if at most k threads find a group that may enter
    // the list, and NaN if none does.
    __device__ float promisingBound() const {
        float least = infinity();
        for (int group = threadIdx.x; group < groupsOf(search); group += blockDim.x) {
            if (leastBounds[group] <= limits.at(group * groupColumns)) least = fminf(least, leastBounds[group]);
        }
        int hopeful = __syncthreads_count(least < infinity());
        if (hopeful <= search.k) return hopeful == 0 ? notANumber() : infinity();
        candidates[threadIdx.x] = {least, 0, 0};
        sortCandidates(candidates, blockDim.x, true);
        float bound = candidates[search.k - 1].value;
        __syncthreads();
        return bound;
    }

    // Collects, scores and merges the candidates whose bounds are in (low, high].
    __device__ void sweep(float low, float high) {
        int groups = groupsOf(search);
        int warps = blockDim.x / lanes;
        int first = 0;
        unsigned waiting = 0;
        // In each step, every warp collects from one of its waiting groups. If no warp has any, the block tests the
        // least bounds of the next groups instead.
        for (bool isDone = false; !isDone && scored <= search.mostScored;) {
            if (__syncthreads_or(waiting != 0)) {
                int group = first - blockDim.x + (__ffs(waiting) - 1) * warps + threadIdx.x / lanes;
                if (waiting != 0) collect(group * groupColumns + 4 * (threadIdx.x % lanes), low, high);
                waiting &= waiting - 1;
                __syncthreads();
            } else if (first < groups) {
                int group = first + threadIdx.x % lanes * warps + threadIdx.x / lanes;
                bool mayHold = group < groups && leastBounds[group] <= fminf(high, limits.at(group * groupColumns));
                waiting = __ballot_sync(everyLane, mayHold);
                first += blockDim.x;
            } else {
                isDone = true;
            }
            // Empty the buffer at the end, or if the next step could overflow it: a step adds up to four per thread.
            if (count > (isDone ? 0 : (slotsOfThread - 4) * blockDim.x)) admitAll();
        }
    }

    __device__ void collect(int first, float low, float high) const {
        if (first >= search.baseCount) return;
        Columns columns(search, first);
        QueryTerms query = search.queryTerms[list.query];
        Four<int> products = Four<int>::from(search.products + list.query * search.columns + first);
#pragma unroll
        for (int i = 0; i < 4; i++) {
            float bound = columns.bound(search, query, i, products.at[i]);
            if (first + i < search.baseCount && bound > low && bound <= fminf(high, limits.at(first + i))) {
                candidates[atomicAdd(&count, 1)] = {bound, first + i, 0};
            }
        }
    }

    // Empties the candidate buffer into the list. If there are many candidates, it first scores the k with the least
    // bounds, since their scores rule out nearly all others.
    __device__ void admitAll() {
        int all = count;
        __syncthreads();
        if (threadIdx.x == 0) count = 0;
        int next = all > 2 * search.k + 4 ? int(search.k) : all;
        if (next < all) sortCandidates(candidates, all, true);
#pragma unroll 1
        for (int done = 0; next > 0;) {
            list.admit(candidates + done, next);
            limits = list.limits();
            scored += next;
            done += next;
            next = partitionPoint(all - done, [&](int i) { return candidates[done + i].value <= limits.before; });
            __syncthreads();
        }
    }
};

// Updates the lists, with a block per query. The block size ranges from one warp, when there are many queries and k is
// small, up to `threads`.
extern "C" __global__ void __launch_bounds__(threads, leastBlocks) keepNearest(const Search search) {
    extern __shared__ Candidate candidates[];
    __shared__ int count;
    if (threadIdx.x == 0) count = 0;
    for (Index query = blockIdx.x; query < search.queryCount; query += gridDim.x) {
        if (__syncthreads_or(search.inBytes && threadIdx.x == 0 && *search.gaveUp != 0)) return;
        List list{search, query, search.scores + query * search.k, search.rows + query * search.k};
        const float* leastBounds = search.leastBounds + query * groupsOf(search);
        Visit visit{search, list, leastBounds, candidates, count, list.limits(), 0};
        float low = -infinity();
#pragma unroll 1
        for (float high = visit.promisingBound(); low < high && low < visit.limits.before; high = infinity()) {
            visit.sweep(low, high);
            low = high;
        }
        if (visit.scored > search.mostScored && threadIdx.x == 0) *search.gaveUp = 1;
        if (visit.scored > 0 && threadIdx.x == 0) atomicAdd(search.pairCount, Word(visit.scored));
    }
}
