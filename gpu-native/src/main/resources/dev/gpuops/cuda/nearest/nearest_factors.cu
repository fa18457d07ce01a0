// Writes the factors of a search and the terms of its bounds. See nearest.cuh.
#include "nearest.cuh"

// Duplicates are looked for only within segments of this many base vectors.
constexpr int segment = 1024;
constexpr int samples = 9;
constexpr double tiny = 0x1p-50;
constexpr double greatestSquare = 0x1p100;
constexpr Index greatestWidth = 1 << 18;
constexpr float greatestByte = 127;

template <class T>
__device__ T sumOfWarp(T value) {
    return reduceInWarp(value, [](T a, T b) { return a + b; });
}

// The relative error bound of a float product, called e in docs/nearest-proof.md.
__device__ double floatError(const Search& search) {
    return (search.width + 8) * 0x1.2p-23;
}

// For the cosine, returns the scale that gives the vector unit length: 0 for a zero vector, and NaN if its squared norm
// is out of range. Returns 1 for the other metrics.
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

// Finds the centre: for each element, an approximate median of nine sampled base vectors. Launch it with one block.
extern "C" __global__ void __launch_bounds__(threads, leastBlocks) findCentre(const Search search) {
    __shared__ double scales[samples];
    auto vectorOf = [&](Index sample) { return search.base + search.baseCount * sample / samples * search.width; };
    forEachWarp(samples, [&](Index sample, int lane) {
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

// How a vector was quantized: it equals its factor times `scale`, plus a residual whose norm is at most `loss`.
struct Rounding {
    float scale;
    float loss;
};

// Writes `length` elements and then zeros. `greatest` is the greatest magnitude among this lane's elements.
template <class Elements>
__device__ Rounding writeFactor(const Search& search, void* factors, Index index, int lane, Index length,
                                float greatest, Elements element) {
    Index first = index * search.factorWidth;
    if (!search.inBytes) {
        for (Index i = lane; i < search.factorWidth; i += lanes) {
            static_cast<float*>(factors)[first + i] = i < length ? element(i) : 0;
        }
        return {1, 0};
    }
    greatest = reduceInWarp(length == 0 ? 0 : greatest, [](float a, float b) { return fmaxf(a, b); });
    float scale = fmaxf(greatest, float(tiny)) / greatestByte;
    float inverse = 1 / scale;
    float lost = 0;
    for (Index i = lane; i < search.factorWidth; i += lanes) {
        float value = i < length ? element(i) : 0;
        float rounded = rintf(value * inverse);
        static_cast<signed char*>(factors)[first + i] = static_cast<signed char>(rounded);
        float rest = fmaf(-rounded, scale, value);
        lost += rest * rest;
    }
    return {scale, sqrtf(sumOfWarp(lost)) + float(tiny)};
}

extern "C" __global__ void __launch_bounds__(threads, leastBlocks) writeQueries(const Search search) {
    forEachWarp(search.queryCount, [&](Index query, int lane) {
        const Real* vector = search.queries + (search.chosen ? search.chosen[query] : query) * search.width;
        bool isProduct = search.metric == Metric::innerProduct;
        double scale = scaleOf(search, vector, lane);
        auto element = [&](Index i) { return isProduct ? vector[i] : vector[i] * scale - search.centre[i]; };
        double square = 0;
        double offset = 0;
        float greatest = 0;
        for (Index i = lane; i < search.width; i += lanes) {
            double x = element(i);
            square += x * x;
            offset -= x * search.centre[i] + search.doubleError() * fabs(x * search.centre[i]);
            greatest = fmaxf(greatest, fabsf(float(x)));
        }
        square = sumOfWarp(square);
        offset = isProduct ? sumOfWarp(offset) : square / 2;
        bool isBounded = scale != 0 && square <= greatestSquare && fabs(offset) < far && search.width <= greatestWidth;
        Rounding rounding =
            writeFactor(search, search.queryFactors, query, lane, isBounded ? search.width : 0, greatest, element);
        if (lane != 0) return;
        double error = floatError(search);
        double norm = isBounded ? sqrt(square) + tiny : 0;
        offset = isBounded ? offset : scale == 0 ? far : notANumber();
        search.queryTerms[query] = {rounding.scale, float(error * norm + (1 + error) * rounding.loss),
                                    float((1 + error) * (norm + rounding.loss)),
                                    search.farthest ? limitOf(search, search.farthest[query], offset, true) : 0};
        search.offsets[query] = offset;
    });
}

// Writes the base vectors' factors and terms. A padding column is treated like a zero vector under the cosine: its term
// is `far`, so it is far from every query.
extern "C" __global__ void __launch_bounds__(threads, leastBlocks) writeBase(const Search search) {
    forEachWarp(search.columns, [&](Index index, int lane) {
        const Real* vector = search.base + index * search.width;
        double scale = index < search.baseCount ? scaleOf(search, vector, lane) : 0;
        auto element = [&](Index i) { return float(vector[i] * scale - search.centre[i]); };
        float square = 0;
        float greatest = 0;
        unsigned hash = 0;
        for (Index i = lane; scale != 0 && i < search.width; i += lanes) {
            float y = element(i);
            square += y * y;
            greatest = fmaxf(greatest, fabsf(y));
            unsigned mixed = (__float_as_uint(y) + unsigned(i)) * 0x9e3779b9u;
            hash += mixed ^ (mixed >> 15);
        }
        square = sumOfWarp(square);
        hash = sumOfWarp(hash);
        bool isBounded = scale != 0 && square <= float(greatestSquare);
        Rounding rounding =
            writeFactor(search, search.baseFactors, index, lane, isBounded ? search.width : 0, greatest, element);
        if (lane != 0) return;
        double term = search.metric == Metric::innerProduct ? 0 : (1 - floatError(search)) * square / 2;
        search.baseScales[index] = rounding.scale;
        search.baseTerms[index] = isBounded ? term : scale == 0 ? far : -far;
        search.baseNorms[index] = isBounded ? sqrt(double(square)) + tiny : 0;
        search.baseLosses[index] = rounding.loss;
        search.hashes[index] = hash;
    });
}

// Rules out each base vector that has k identical vectors before it in its segment. Such a vector can never be a
// neighbour, but no bound could distinguish it from its copies.
extern "C" __global__ void __launch_bounds__(threads, leastBlocks) dropDuplicates(const Search search) {
    Index words = search.width * (sizeof(Real) / sizeof(unsigned));
    forEachItem(search.baseCount, [&](Index index) {
        const uint4* hashes = reinterpret_cast<const uint4*>(search.hashes + index / segment * segment);
        const unsigned* first = reinterpret_cast<const unsigned*>(search.base) + index / segment * segment * words;
        int own = index % segment;
        unsigned hash = search.hashes[index];
        Index copies = 0;
        for (int quad = own < search.k ? own : 0; 4 * quad < own; quad++) {
            uint4 four = hashes[quad];
            if (four.x != hash && four.y != hash && four.z != hash && four.w != hash) continue;
#pragma unroll 1
            for (int other = 4 * quad; other < min(own, 4 * quad + 4); other++) {
                Index same = 0;
                while (same < words && first[other * words + same] == first[own * words + same]) same++;
                if (same == words && ++copies == search.k) {
                    search.baseTerms[index] = far;
                    return;
                }
            }
        }
    });
}
