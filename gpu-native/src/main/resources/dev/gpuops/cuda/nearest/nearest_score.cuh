// Computes the score of one pair with exactly the same roundings as Spark's functions. ExactScore.java is the CPU
// counterpart.
#pragma once
#include "nearest.cuh"

// Neighbouring lanes that score a pair together. All lanes of the warp must call each method.
struct Team {
    // Spark sums each run of this many terms before adding it to the total, and adds the leftover terms one by one.
    static constexpr int run = 8;
    static constexpr int largest = 16;

    Index width;
    int size;

    __device__ explicit Team(Index width)
        : width(width), size(1 << (31 - __clz(int(min(Index(largest), max(Index(1), width / run)))))) {}

    // Each lane sums one run, and then every lane adds the runs' sums in order. The intrinsics keep the compiler from
    // fusing multiplies and adds.
    __device__ double sum(const Real* a, const Real* b, bool ofDifferences) const {
        auto term = [&](double x, double y) {
            double difference = __dsub_rn(x, y);
            return __dmul_rn(ofDifferences ? difference : x, ofDifferences ? difference : y);
        };
        double total = 0;
        Index whole = width / run * run;
#pragma unroll 1
        for (Index first = 0; first < whole; first += size * run) {
            Index own = first + (threadIdx.x & (size - 1)) * run;
            double part = 0;
            if (own < whole) {
#pragma unroll
                for (int i = 0; i < run; i++) part = __dadd_rn(part, term(a[own + i], b[own + i]));
            }
#pragma unroll 4
            for (int lane = 0; lane < size; lane++) total = __dadd_rn(total, __shfl_sync(everyLane, part, lane, size));
        }
#pragma unroll 1
        for (Index i = whole; i < width; i++) total = __dadd_rn(total, term(a[i], b[i]));
        return total;
    }

    // Returns false where Spark gives NULL.
    __device__ bool score(Metric metric, const Real* a, const Real* b, Real& score) const {
        double exact = sum(a, b, metric == Metric::l2);
        if (metric == Metric::l2) exact = __dsqrt_rn(exact);
        if (metric == Metric::cosine) {
            double norms = __dsqrt_rn(__dmul_rn(sum(a, a, false), sum(b, b, false)));
            if (norms == 0) return false;
            exact = __ddiv_rn(exact, norms);
        }
        // Java's canonical NaN.
        Real nan = sizeof(Real) == 4 ? Real(__uint_as_float(0x7fc00000)) : Real(notANumber());
        score = exact == exact ? Real(exact) : nan;
        return true;
    }
};
