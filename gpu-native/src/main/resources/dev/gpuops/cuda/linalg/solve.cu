// Solves A X = B by Gaussian elimination with partial pivoting on the augmented matrix [A | B]. The host defines Real.
//
// Every number goes through the same double-precision operations as in Elimination.java, the CPU counterpart, so both
// give the same bits. We do not call cuBLAS's getrf, which is reported to produce NaNs from a subnormal pivot, and
// whose batched form is slow on one large system.
#include "runtime.cuh"

struct Systems {
    Batch a;
    Batch b;
    Batch x;
    int* singular;
    Index count;
    Index n;
    Index columns;
    // The number of columns in one B. Systems that share their A are solved as one, with their Bs side by side, and
    // `columns` is then the total.
    Index columnsEach;

    __device__ Index width() const { return n + columns; }

    // An element of B or X, by its row and column in the augmented matrix.
    __device__ Real& side(const Batch& sides, Index system, Index row, Index column) const {
        Index member = columns == columnsEach ? 0 : (column - n) / columnsEach;
        return sides.at<Real>(system + member)[(row - member) * columnsEach + column - n];
    }

    __device__ double given(Index system, Index row, Index column) const {
        return column < n ? a.at<const Real>(system)[row * n + column] : side(b, system, row, column);
    }

    __device__ void putSolution(Index system, Index row, Index column, double value) const {
        side(x, system, row, column) = Real(value);
    }
};

// The intrinsics keep the compiler from fusing the multiplication and the subtraction.
__device__ double subtract(double value, double factor, double term) {
    return __dsub_rn(value, __dmul_rn(factor, term));
}

// A candidate for the pivot. Magnitudes are compared as bits, so that a NaN wins and reaches the result.
struct Pivot {
    Index magnitude;
    // If magnitudes are equal, the lower row wins.
    int row;

    __device__ static Pivot none() { return {-1, 0}; }
    __device__ static Pivot of(double value, int row) { return {__double_as_longlong(value) & ~(Index(1) << 63), row}; }

    __device__ Pivot better(Pivot other) const {
        return other.magnitude > magnitude || (other.magnitude == magnitude && other.row < row) ? other : *this;
    }

    // The best among `team` neighbouring lanes. The whole warp must call it.
    __device__ Pivot bestOf(int team) const {
        Pivot best = *this;
        for (int distance = team / 2; distance > 0; distance /= 2) {
            best = best.better(
                {__shfl_xor_sync(everyLane, best.magnitude, distance), __shfl_xor_sync(everyLane, best.row, distance)});
        }
        return best;
    }
};

struct SmallSystems {
    Systems systems;
    // The number of lanes per system: a power of two, at least n.
    Index team;
    // The doubles of shared memory per thread. The number is odd, which spreads a column over the banks.
    Index rowStride;
};

// Solves systems with n of up to 32. Each lane owns one row in shared memory. Rows never move: pivoting swaps the
// logical row numbers (`place`) of two lanes.
extern "C" __global__ void solveSmall(const SmallSystems call) {
    extern __shared__ double memory[];
    const Systems& systems = call.systems;
    int n = int(systems.n);
    int width = int(systems.width());
    int team = int(call.team);
    int stride = int(call.rowStride);
    int member = threadIdx.x & (team - 1);
    int firstLane = threadIdx.x % lanes - member;
    double* rows = memory + (threadIdx.x - member) * stride;
    double* own = rows + member * stride;
    // Whole warps take part, for the shuffles.
    forEachItem((systems.count * team + lanes - 1) / lanes * lanes, [&](Index item) {
        Index system = item >> (__ffs(team) - 1);
        bool exists = system < systems.count;
        for (int row = 0; exists && row < n; row++) {
            for (int j = member; j < width; j += team) rows[row * stride + j] = systems.given(system, row, j);
        }
        bool hasRow = exists && member < n;
        int place = member;
        int zeroPivot = 0;
        for (int k = 0; k < n; k++) {
            __syncwarp();
            // Pivot.row is `place * lanes + member`, so that ties go by place and the winner's lane is known.
            Pivot pivot = hasRow && place >= k ? Pivot::of(own[k], place * lanes + member) : Pivot::none();
            pivot = pivot.bestOf(team);
            if (pivot.magnitude == 0 && zeroPivot == 0) zeroPivot = k + 1;
            place = member == pivot.row % lanes ? k : place == k ? pivot.row / lanes : place;
            if (!hasRow || place <= k) continue;
            const double* other = rows + pivot.row % lanes * stride;
            double factor = __ddiv_rn(own[k], other[k]);
            for (int j = k + 1; j < width; j++) own[j] = subtract(own[j], factor, other[j]);
        }
        for (int k = n - 1; k >= 0; k--) {
            __syncwarp();
            double* solved = rows + (__ffs(__ballot_sync(everyLane, place == k) >> firstLane) - 1) * stride;
            for (int j = n + member; exists && j < width; j += team) {
                solved[j] = __ddiv_rn(solved[j], solved[k]);
                systems.putSolution(system, k, j, solved[j]);
            }
            __syncwarp();
            for (int j = n; hasRow && place < k && j < width; j++) own[j] = subtract(own[j], own[k], solved[j]);
        }
        if (exists && member == 0) systems.singular[system] = zeroPivot;
        __syncwarp();
    });
}

// Larger systems are eliminated in global memory, a panel of up to 32 columns at a time. One block finds a panel's
// pivots and multipliers, and the whole device applies them to the rest of the matrix.
struct LargeSystems {
    Systems systems;
    double* work;
    // For each system, the pivot row of each of the panel's columns.
    int* pivots;
    // The panel is the columns in [from, to).
    Index from;
    Index to;

    __device__ double* matrix(Index system) const { return work + system * systems.n * systems.width(); }

    // Calls action(system, row, column) for a rectangle of each system.
    template <class Action>
    __device__ void forEach(Index firstRow, Index rows, Index firstColumn, Action action) const {
        Index columns = systems.width() - firstColumn;
        forEachItem(systems.count * rows * columns, [&](Index item) {
            Index line = item / columns;
            Index system = line / rows;
            action(system, firstRow + line - system * rows, firstColumn + item - line * columns);
        });
    }

    // Returns element (row, column) minus the sum of (row, k) * (k, column), for `count` values of k that start at
    // `first` and advance by `step`.
    __device__ double eliminated(Index system, Index row, Index column, Index first, int count, int step) const {
        const double* rows = matrix(system);
        Index width = systems.width();
        double value = rows[row * width + column];
        for (int i = 0; i < count; i++) {
            Index k = first + i * step;
            value = subtract(value, rows[row * width + k], rows[k * width + column]);
        }
        return value;
    }

    __device__ double& at(Index system, Index row, Index column) const {
        return matrix(system)[row * systems.width() + column];
    }
};

constexpr int threads = 256;

extern "C" __global__ void loadSystems(const LargeSystems call) {
    call.forEach(0, call.systems.n, 0, [&](Index system, Index row, Index column) {
        call.at(system, row, column) = call.systems.given(system, row, column);
        if (row == 0 && column == 0) call.systems.singular[system] = 0;
    });
}

// Factors the panel, with a block per system. Each multiplier is stored in place of the element that it eliminates.
extern "C" __global__ void __launch_bounds__(threads, leastBlocks) factorPanel(const LargeSystems call) {
    __shared__ Pivot ofWarp[threads / lanes];
    int n = int(call.systems.n);
    int lane = threadIdx.x % lanes;
    Index column = call.from + lane;
    for (Index system = blockIdx.x; system < call.systems.count; system += gridDim.x) {
        for (int k = int(call.from); k < call.to; k++) {
            Pivot pivot = Pivot::none();
            for (int row = k + threadIdx.x; row < n; row += threads) {
                pivot = pivot.better(Pivot::of(call.at(system, row, k), row));
            }
            pivot = pivot.bestOf(lanes);
            if (lane == 0) ofWarp[threadIdx.x / lanes] = pivot;
            __syncthreads();
            if (threadIdx.x < lanes) {
                pivot = ofWarp[lane % (threads / lanes)].bestOf(threads / lanes);
                if (lane == 0) call.pivots[system * lanes + k - call.from] = pivot.row;
                int& singular = call.systems.singular[system];
                if (lane == 0 && pivot.magnitude == 0 && singular == 0) singular = k + 1;
                if (column < call.to) {
                    double chosen = call.at(system, pivot.row, column);
                    call.at(system, pivot.row, column) = call.at(system, k, column);
                    call.at(system, k, column) = chosen;
                }
            }
            __syncthreads();
            for (int row = k + 1 + threadIdx.x; row < n; row += threads) {
                call.at(system, row, k) = __ddiv_rn(call.at(system, row, k), call.at(system, k, k));
            }
            __syncthreads();
            if (column > k && column < call.to) {
                double term = call.at(system, k, column);
                for (int row = k + 1 + threadIdx.x / lanes; row < n; row += threads / lanes) {
                    call.at(system, row, column) =
                        subtract(call.at(system, row, column), call.at(system, row, k), term);
                }
            }
            __syncthreads();
        }
    }
}

// Updates the panel's rows to the right of the panel. Each thread takes one column, and applies the panel's row swaps
// and the elimination steps among the panel's rows.
extern "C" __global__ void eliminateBeside(const LargeSystems call) {
    call.forEach(0, 1, call.to, [&](Index system, Index, Index column) {
        for (Index k = call.from; k < call.to; k++) {
            double& other = call.at(system, call.pivots[system * lanes + k - call.from], column);
            double chosen = other;
            other = call.at(system, k, column);
            call.at(system, k, column) = chosen;
            call.at(system, k, column) = call.eliminated(system, k, column, call.from, int(k - call.from), 1);
        }
    });
}

extern "C" __global__ void eliminateBelow(const LargeSystems call) {
    call.forEach(call.to, call.systems.n - call.to, call.to, [&](Index system, Index row, Index column) {
        call.at(system, row, column) = call.eliminated(system, row, column, call.from, int(call.to - call.from), 1);
    });
}

// Finds the panel's rows of X, once those of later panels have been substituted.
extern "C" __global__ void substituteBeside(const LargeSystems call) {
    call.forEach(0, 1, call.systems.n, [&](Index system, Index, Index column) {
        for (Index k = call.to - 1; k >= call.from; k--) {
            double rest = call.eliminated(system, k, column, call.to - 1, int(call.to - 1 - k), -1);
            call.at(system, k, column) = __ddiv_rn(rest, call.at(system, k, k));
            call.systems.putSolution(system, k, column, call.at(system, k, column));
        }
    });
}

extern "C" __global__ void substituteAbove(const LargeSystems call) {
    call.forEach(0, call.from, call.systems.n, [&](Index system, Index row, Index column) {
        call.at(system, row, column) = call.eliminated(system, row, column, call.to - 1, int(call.to - call.from), -1);
    });
}
