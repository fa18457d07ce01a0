// The steps of a search for nearest neighbours around cuBLAS's product. The host defines Real, the vectors' type.
// ScoreBounds.java explains the factors and their constants, and ExactScore.java the scores.
#include "block_sort.cuh"
#include "order.cuh"

constexpr int threads = 128;
constexpr int lanes = 32;
// The vectors of the base that a block of threads looks at together.
constexpr int segment = 1024;
constexpr int samples = 9;
constexpr double tiny = 0x1p-50;
constexpr double greatestSquare = 0x1p100;
constexpr double far = 0x1p120;
constexpr double leastLimit = -0x1p110;
constexpr Index greatestWidth = 1 << 18;
constexpr Index noRow = -1;
constexpr Word noScore = ~Word(0);

enum class Metric : Index { l2, cosine, innerProduct };

// One tile of a search: some of the queries, and some of the base.
struct Search {
    Metric metric;
    Index k;
    Index width;
    double* centre;
    float* queryFactors;
    double* offsets;
    float* baseFactors;
    unsigned* hashes;
    float* products;
    const Real* queries;
    Index queryCount;
    Real* scores;
    Index* rows;
    const Real* base;
    Index baseCount;
    Index firstRow;

    __device__ double floatError() const { return (width + 8) * 0x1.2p-23; }

    __device__ double doubleError() const { return (width + 8) * 0x1p-49; }

    // Less for a nearer score.
    __device__ Word rank(double score) const {
        Word rank = rankOf(Word(__double_as_longlong(score)), Kind::real);
        return metric == Metric::l2 ? rank : ~rank;
    }
};

__device__ double notANumber() {
    return __longlong_as_double(0x7ff8000000000000);
}

__device__ double infinity() {
    return __longlong_as_double(0x7ff0000000000000);
}

template <class T>
__device__ T sumOfWarp(T value) {
    for (int distance = lanes / 2; distance > 0; distance /= 2) value += __shfl_xor_sync(~0u, value, distance);
    return value;
}

// Gives each vector to a whole warp.
template <class Action>
__device__ void forEachVector(Index count, Action action) {
    forEachItem(count * lanes, [&](Index item) { action(item / lanes, int(item % lanes)); });
}

__device__ double scaleOf(const Search& search, const Real* vector, int lane) {
    if (search.metric != Metric::cosine) return 1;
    double square = 0;
    for (Index i = lane; i < search.width; i += lanes) square += double(vector[i]) * vector[i];
    square = sumOfWarp(square);
    return square == 0 ? 0 : square > 0x1p-400 && square < 0x1p400 ? 1 / sqrt(square) : notANumber();
}

__device__ double median(double a, double b, double c) {
    return fmax(fmin(a, b), fmin(fmax(a, b), c));
}

// Takes one block, and the whole base of the request.
extern "C" __global__ void __launch_bounds__(threads, leastBlocks) findCentre(const Search search) {
    __shared__ double scales[samples];
    auto vectorOf = [&](Index sample) { return search.base + search.baseCount * sample / samples * search.width; };
    forEachVector(samples, [&](Index sample, int lane) {
        double scale = scaleOf(search, vectorOf(sample), lane);
        if (lane == 0) scales[sample] = scale;
    });
    __syncthreads();
    forEachItem(search.width, [&](Index i) {
        auto at = [&](int sample) {
            double element = vectorOf(sample)[i] * scales[sample];
            return fabs(element) < infinity() ? element : 0;
        };
        search.centre[i] =
            median(median(at(0), at(3), at(6)), median(at(1), at(4), at(7)), median(at(2), at(5), at(8)));
    });
}

__device__ void finishFactor(const Search& search, float* factor, int lane, bool isBounded, double term, double norm) {
    for (Index i = lane; !isBounded && i < search.width; i += lanes) factor[i] = 0;
    if (lane < 2) factor[search.width + lane] = lane == 0 ? term : isBounded ? norm : 0;
}

extern "C" __global__ void __launch_bounds__(threads, leastBlocks) clearLists(const Search search) {
    forEachItem(search.queryCount * search.k, [&](Index slot) {
        search.scores[slot] = 0;
        search.rows[slot] = noRow;
    });
}

extern "C" __global__ void __launch_bounds__(threads, leastBlocks) writeQueries(const Search search) {
    forEachVector(search.queryCount, [&](Index query, int lane) {
        const Real* vector = search.queries + query * search.width;
        float* factor = search.queryFactors + query * (search.width + 2);
        bool isProduct = search.metric == Metric::innerProduct;
        double scale = scaleOf(search, vector, lane);
        double square = 0;
        double offset = 0;
        for (Index i = lane; i < search.width; i += lanes) {
            double centre = search.centre[i];
            double x = isProduct ? vector[i] : vector[i] * scale - centre;
            factor[i] = -x;
            square += x * x;
            offset -= x * centre + search.doubleError() * fabs(x * centre);
        }
        square = sumOfWarp(square);
        offset = isProduct ? sumOfWarp(offset) : square / 2;
        bool isBounded = scale != 0 && square <= greatestSquare && fabs(offset) < far && search.width <= greatestWidth;
        finishFactor(search, factor, lane, isBounded, 1, -search.floatError() * (sqrt(square) + tiny));
        if (lane == 0) search.offsets[query] = isBounded ? offset : scale == 0 ? far : notANumber();
    });
}

extern "C" __global__ void __launch_bounds__(threads, leastBlocks) writeBase(const Search search) {
    forEachVector(search.baseCount, [&](Index index, int lane) {
        const Real* vector = search.base + index * search.width;
        float* factor = search.baseFactors + index * (search.width + 2);
        double scale = scaleOf(search, vector, lane);
        float square = 0;
        unsigned hash = 0;
        for (Index i = lane; i < search.width; i += lanes) {
            float y = vector[i] * scale - search.centre[i];
            factor[i] = y;
            square += y * y;
            unsigned mixed = (__float_as_uint(y) + unsigned(i)) * 0x9e3779b9u;
            hash += mixed ^ (mixed >> 15);
        }
        square = sumOfWarp(square);
        hash = sumOfWarp(hash);
        bool isBounded = scale != 0 && square <= float(greatestSquare);
        double term = search.metric == Metric::innerProduct ? 0 : (1 - search.floatError()) * square / 2;
        finishFactor(search, factor, lane, isBounded,
                     isBounded    ? term
                     : scale == 0 ? far
                                  : -far,
                     sqrt(double(square)) + tiny);
        if (lane == 0) search.hashes[index] = hash;
    });
}

// A vector with k copies before it is nobody's neighbour, but no bound could tell it from them.
extern "C" __global__ void __launch_bounds__(threads, leastBlocks) dropDuplicates(const Search search) {
    Index words = search.width * (sizeof(Real) / sizeof(unsigned));
    forEachItem(search.baseCount, [&](Index index) {
        const unsigned* hashes = search.hashes + index / segment * segment;
        const unsigned* first = reinterpret_cast<const unsigned*>(search.base) + index / segment * segment * words;
        int own = index % segment;
        unsigned hash = hashes[own];
        Index copies = 0;
        for (int other = own < search.k ? own : 0; other < own; other++) {
            if (hashes[other] != hash) continue;
            Index same = 0;
            while (same < words && first[other * words + same] == first[own * words + same]) same++;
            if (same == words && ++copies == search.k) {
                search.baseFactors[index * (search.width + 2) + search.width] = far;
                break;
            }
        }
    });
}

// Adds as Spark does: eight terms, then those to the total. The intrinsics keep the compiler from fusing.
template <class Term>
__device__ double sumAsSpark(Index width, Term term) {
    double sum = 0;
#pragma unroll 1
    for (Index i = 0; i < width;) {
        Index end = i + 8 <= width ? i + 8 : i + 1;
        double group = 0;
#pragma unroll 1
        for (; i < end; i++) group = __dadd_rn(group, term(i));
        sum = __dadd_rn(sum, group);
    }
    return sum;
}

// Returns false where Spark gives NULL.
__device__ bool scoreOf(const Search& search, const Real* a, const Real* b, Real& score) {
    auto product = [&](const Real* x, const Real* y) {
        return sumAsSpark(search.width, [&](Index i) { return __dmul_rn(x[i], y[i]); });
    };
    double exact;
    if (search.metric == Metric::l2) {
        exact = __dsqrt_rn(sumAsSpark(search.width, [&](Index i) {
            double difference = __dsub_rn(a[i], b[i]);
            return __dmul_rn(difference, difference);
        }));
    } else {
        exact = product(a, b);
    }
    if (search.metric == Metric::cosine) {
        double norms = __dsqrt_rn(__dmul_rn(product(a, a), product(b, b)));
        if (norms == 0) return false;
        exact = __ddiv_rn(exact, norms);
    }
    // Java's one NaN.
    score = exact == exact ? Real(exact) : sizeof(Real) == 4 ? Real(__uint_as_float(0x7fc00000)) : Real(notANumber());
    return true;
}

// The first index below `end` at which `holds` does not, given that it then never does again.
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

// The pairs of one query and one segment that the product has not ruled out.
struct Candidates {
    int count;
    // First of their products, and later of their scores.
    Word ranks[segment];
    int places[segment];
    int targets[segment];
    // By place.
    Real scores[segment];
};

// One query's sorted list. All threads of the block call each method together.
struct List {
    const Search& search;
    Candidates& candidates;
    Index query;
    Real* scores;
    Index* rows;

    // The greatest product at which a pair may still come before the last of the list, or also tie with it.
    __device__ double limit(bool orTie) const {
        double offset = search.offsets[query];
        if (rows[search.k - 1] == noRow) return offset == far ? leastLimit : offset == offset ? far / 2 : infinity();
        double score = scores[search.k - 1];
        bool isDistance = search.metric == Metric::l2;
        if (!orTie && (isDistance ? score == 0 : score != score)) return -infinity();
        double edge = score;
        if (sizeof(Real) == 4) {
            edge = (score + nextafterf(float(score), float(orTie == isDistance ? infinity() : -infinity()))) / 2;
        }
        double one = search.metric == Metric::cosine ? 1 : 0;
        double cost = isDistance ? edge * edge / 2 : one - edge;
        double limit = cost - offset + search.doubleError() * (fabs(cost) + fabs(offset) + one);
        return limit == limit ? fmax(leastLimit, limit) : infinity();
    }

    // Scores some candidates, and merges them into the list.
    __device__ void admit(Index first, int from, int to) const {
        if (from == to) return;
        Word* ranks = candidates.ranks + from;
        int* places = candidates.places + from;
        __syncthreads();
        for (int i = threadIdx.x; i < to - from; i += threads) {
            Real& score = candidates.scores[places[i]];
            const Real* vector = search.base + (first + places[i]) * search.width;
            ranks[i] =
                scoreOf(search, search.queries + query * search.width, vector, score) ? search.rank(score) : noScore;
        }
        sortPairs(ranks, places, to - from);
        int fresh = partitionPoint(to - from, [&](int i) { return ranks[i] != noScore; });
        if (fresh == 0) return;
        int length = partitionPoint(int(search.k), [&](int i) { return rows[i] != noRow; });
        Index firstRow = search.firstRow + first;
        auto isBefore = [&](int i, Real score, Index row) {
            return ranks[i] < search.rank(score) || (ranks[i] == search.rank(score) && firstRow + places[i] < row);
        };
        for (int i = threadIdx.x; i < fresh; i += threads) {
            candidates.targets[i] =
                i + partitionPoint(length, [&](int old) { return !isBefore(i, scores[old], rows[old]); });
        }
        __syncthreads();
        // Old entries only move toward the end, so those there go first.
        for (int end = length; end > candidates.targets[0]; end -= threads) {
            int old = end - 1 - int(threadIdx.x);
            bool moves = old >= candidates.targets[0];
            Real score = moves ? scores[old] : 0;
            Index row = moves ? rows[old] : 0;
            __syncthreads();
            if (moves)
                put(Index(old) + partitionPoint(fresh, [&](int i) { return isBefore(i, score, row); }), score, row);
        }
        for (int i = threadIdx.x; i < fresh; i += threads) {
            put(candidates.targets[i], candidates.scores[places[i]], firstRow + places[i]);
        }
        __syncthreads();
    }

    __device__ void put(Index slot, Real score, Index row) const {
        if (slot >= search.k) return;
        scores[slot] = score;
        rows[slot] = row;
    }

    __device__ static void sortPairs(Word* ranks, int* places, int count) {
        sortInBlock(count, [&](int low, int high) {
            Word rank = ranks[low];
            int place = places[low];
            if (rank < ranks[high] || (rank == ranks[high] && place < places[high])) return;
            ranks[low] = ranks[high];
            places[low] = places[high];
            ranks[high] = rank;
            places[high] = place;
        });
    }
};

__device__ Word rankOfProduct(double product) {
    return rankOf(Word(__double_as_longlong(product)), Kind::real);
}

// A block takes a query, and reads each of its products once. It scores the k least first, since the limit that they
// give rules out nearly all others.
extern "C" __global__ void __launch_bounds__(threads, leastBlocks) keepNearest(const Search search) {
    __shared__ Candidates candidates;
    for (Index query = blockIdx.x; query < search.queryCount; query += gridDim.x) {
        List list{search, candidates, query, search.scores + query * search.k, search.rows + query * search.k};
        for (Index first = 0; first < search.baseCount; first += segment) {
            __syncthreads();
            if (threadIdx.x == 0) candidates.count = 0;
            __syncthreads();
            float limit = __double2float_ru(list.limit(false));
            for (int place = threadIdx.x; place < segment && first + place < search.baseCount; place += threads) {
                float product = search.products[query * search.baseCount + first + place];
                if (product > limit) continue;
                int slot = atomicAdd(&candidates.count, 1);
                candidates.ranks[slot] = rankOfProduct(product);
                candidates.places[slot] = place;
            }
            __syncthreads();
            int count = candidates.count;
            int promising = count < search.k ? count : int(search.k);
            if (promising < count) List::sortPairs(candidates.ranks, candidates.places, count);
#pragma unroll 1
            for (int from = 0, to = promising; from < to;) {
                list.admit(first, from, to);
                if (from > 0 || to == count) break;
                Word last = rankOfProduct(list.limit(true));
                from = to;
                to += partitionPoint(count - from, [&](int i) { return candidates.ranks[from + i] <= last; });
            }
        }
    }
}
