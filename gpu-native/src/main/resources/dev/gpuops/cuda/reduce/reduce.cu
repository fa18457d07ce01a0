// Reduces lines. The host defines Element. LineReduction.java is the CPU counterpart.
//
// A line's elements are dealt round-robin to `ways` threads, so that neighbouring threads read neighbouring addresses.
// Those threads form teams, and each team combines its threads' totals. If a line has several teams, their totals form
// a shorter line, which the next launch reduces.
#include "lines.cuh"

// In the order of ReduceOp.
enum class Op : Index { add, mul, min, max, bitAnd, bitOr, bitXor };

constexpr bool isReal = Element(0.5) != Element(0);
constexpr Word signBit = Word(1) << 63;

// A partial result. `bits` holds a double or a 64-bit integer. An integer sum keeps its upper 64 bits in `extra`. An
// integer product keeps its magnitude in `bits`, and the flags `negative` and `overflowed` in `extra`.
struct alignas(16) Total {
    Word bits;
    Word extra;
};

constexpr Word negative = 1;
constexpr Word overflowed = 2;

__device__ Total ofReal(double value) {
    return {Word(__double_as_longlong(value)), 0};
}

__device__ Total identity(Op op) {
    if (op == Op::mul) return isReal ? ofReal(1) : Total{1, 0};
    if (op == Op::min) return {isReal ? 0x7ff8000000000000 : ~signBit, 0};
    if (op == Op::max) return {isReal ? 0xfff0000000000000 : signBit, 0};
    return {op == Op::bitAnd ? ~Word(0) : 0, 0};
}

__device__ Total totalOf(Op, Total total) {
    return total;
}

__device__ Total totalOf(Op op, Element element) {
    if (isReal) return ofReal(element);
    Index value = element;
    if (op == Op::mul) return {value < 0 ? -Word(value) : Word(value), value < 0 ? negative : 0};
    return {Word(value), op == Op::add ? Word(value >> 63) : 0};
}

__device__ Total combine(Op op, Total a, Total b) {
    if (isReal) {
        double x = __longlong_as_double(a.bits);
        double y = __longlong_as_double(b.bits);
        if (op == Op::add) return ofReal(x + y);
        if (op == Op::mul) return ofReal(x * y);
        // NaN is the greatest.
        return ofReal((op == Op::min ? y < x || x != x : y > x || y != y) ? y : x);
    }
    if (op == Op::add) return {a.bits + b.bits, a.extra + b.extra + (a.bits + b.bits < a.bits)};
    if (op == Op::min) return {Word(min(Index(a.bits), Index(b.bits))), 0};
    if (op == Op::max) return {Word(max(Index(a.bits), Index(b.bits))), 0};
    if (op == Op::bitAnd) return {a.bits & b.bits, 0};
    if (op == Op::bitOr) return {a.bits | b.bits, 0};
    if (op == Op::bitXor) return {a.bits ^ b.bits, 0};
    if ((a.bits | a.extra) == 0 || (b.bits | b.extra) == 0) return {0, 0};
    Word overflows = __umul64hi(a.bits, b.bits) != 0 ? overflowed : (a.extra | b.extra) & overflowed;
    return {a.bits * b.bits, ((a.extra ^ b.extra) & negative) | overflows};
}

// An item is a thread. Parts are ordered by decreasing team size, so that no team straddles two blocks, and no team of
// up to 32 threads straddles two warps.
struct DealtPart : Part {
    // The number of threads per line.
    Index ways;
    // The number of threads per team: a power of two that divides `ways`. It is 1 if `inner` is above 1.
    Index team;
};

// The elements of one thread: `count` of them, `step` apart.
struct Share {
    Index first;
    Index step;
    int count;

    __device__ Share(const DealtPart& part, Index item) : step(part.ways * part.inner) {
        Index outer = item / step;
        Index offset = item - outer * step;
        int way = int(part.inner == 1 ? offset : offset / part.inner);
        first = part.source + outer * part.length * part.inner + offset;
        count = (unsigned(part.length) - way + unsigned(part.ways) - 1) / unsigned(part.ways);
    }

    // Reduces this thread's elements, with up to `loads` loads in flight at a time.
    template <int loads, class Source>
    __device__ Total reduce(Op op, const Source* source, const char* skipped) const {
        Total total = identity(op);
#pragma unroll 1
        for (int done = 0; done < count; done += loads) {
            Source values[loads];
            bool counts[loads];
#pragma unroll
            for (int i = 0; i < loads; i++) {
                Index at = first + (done + i) * step;
                counts[i] = done + i < count;
                if (counts[i]) values[i] = source[at];
                if (counts[i] && skipped != nullptr) counts[i] = skipped[at] == 0;
            }
#pragma unroll
            for (int i = 0; i < loads; i++) {
                if (counts[i]) total = combine(op, total, totalOf(op, values[i]));
            }
        }
        return total;
    }
};

struct Reduce {
    PartTable<DealtPart> table;
    Op op;
    // The input. The first launch reads `elements`, and each later launch reads `earlierTotals`, which the launch
    // before it wrote. The unused pointer is null.
    const Element* elements;
    const Total* earlierTotals;
    const char* skipped;
    char* results;
    // Receives the teams' totals of the lines that have several teams.
    Total* totals;
    // Its slot is null if overflow wraps.
    Fault fault;

    __device__ Total reduce(const Share& share) const {
        if (elements == nullptr) return share.reduce<2>(op, earlierTotals, nullptr);
        // The most common case has a loop without branches.
        if (op == Op::add && skipped == nullptr) return share.reduce<8>(Op::add, elements, nullptr);
        return share.reduce<4>(op, elements, skipped);
    }

    // Combines a team's totals. The result is valid in the team's first thread. All threads of the block must call it.
    __device__ Total reduceInTeam(Total total, int team) const {
        __shared__ Total ofWarp[warps];
        int largestTeam = int(table.first.team);
#pragma unroll 1
        for (int distance = 1; distance < min(largestTeam, lanes); distance *= 2) {
            Total other{__shfl_xor_sync(everyLane, total.bits, distance), 0};
            if (!isReal) other.extra = __shfl_xor_sync(everyLane, total.extra, distance);
            if (distance < team) total = combine(op, total, other);
        }
        if (largestTeam <= lanes) return total;
        if (threadIdx.x % lanes == 0) ofWarp[threadIdx.x / lanes] = total;
        __syncthreads();
#pragma unroll 1
        for (int warp = 1; (threadIdx.x & (team - 1)) == 0 && warp < team / lanes; warp++) {
            total = combine(op, total, ofWarp[threadIdx.x / lanes + warp]);
        }
        __syncthreads();
        return total;
    }

    __device__ void store(Index at, Total total) const {
        if (op != Op::add && op != Op::mul) {
            reinterpret_cast<Element*>(results)[at] =
                isReal ? Element(__longlong_as_double(total.bits)) : Element(total.bits);
            return;
        }
        bool fits = isReal || (op == Op::add ? total.extra == Word(Index(total.bits) >> 63)
                                             : total.extra < overflowed && total.bits < signBit + total.extra);
        if (!fits && fault.slot != nullptr) fault.raise({0, 0, 0, 0});
        reinterpret_cast<Word*>(results)[at] = op == Op::mul && (total.extra & negative) ? -total.bits : total.bits;
    }
};

extern "C" __global__ void __launch_bounds__(threads, leastBlocks) reduceLines(const Reduce call) {
    const PartTable<DealtPart>& table = call.table;
    for (Index first = Index(blockIdx.x) * threads; first < table.items; first += Index(gridDim.x) * threads) {
        bool exists = first + threadIdx.x < table.items;
        DealtPart part = table.partOf(first + threadIdx.x);
        Index item = first + threadIdx.x - part.firstItem;
        int team = int(part.team);
        Total total = call.reduceInTeam(exists ? call.reduce(Share(part, item)) : identity(call.op), team);
        if (!exists || (item & (team - 1)) != 0) continue;
        Index at = part.target + (item >> (__ffs(team) - 1));
        if (part.ways == team) {
            call.store(at, total);
        } else {
            call.totals[at] = total;
        }
    }
}
