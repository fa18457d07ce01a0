// Reduces lines: a short one by a thread, and a long one by a block. LineReduction is its twin on the CPU.
#include "lines.cuh"

// In the order of ReduceOp.
enum class Op : Index { add, mul, min, max, bitAnd, bitOr, bitXor };

constexpr Word signBit = Word(1) << 63;

// Some of a line's elements, combined. An integer sum has its upper 64 bits in the note. An integer product has its
// size in the bits, and these flags in the note.
struct Total {
    Word bits;
    Word note;
};

constexpr Word negative = 1;
constexpr Word overflowed = 2;

// One kernel serves all types: it waits for memory, and not for these branches.
struct Reduce : PartTable {
    Op op;
    Kind kind;
    Index bytes;
    Index resultBytes;
    const char* elements;
    const char* skipped;
    char* results;
    // Its slot is null if overflow wraps.
    Fault fault;

    __device__ bool isReal() const { return kind == Kind::real; }

    __device__ Total identity() const {
        switch (op) {
            case Op::mul: return {isReal() ? Word(__double_as_longlong(1.0)) : 1, 0};
            case Op::min: return {isReal() ? 0x7ff8000000000000 : ~signBit, 0};
            case Op::max: return {isReal() ? 0xfff0000000000000 : signBit, 0};
            case Op::bitAnd: return {~Word(0), 0};
            default: return {0, 0};
        }
    }

    template <class T>
    __device__ T read(Index at) const {
        return reinterpret_cast<const T*>(elements)[at];
    }

    __device__ Total element(Index at) const {
        if (isReal()) return {Word(__double_as_longlong(bytes == 4 ? read<float>(at) : read<double>(at))), 0};
        Index value = bytes == 8   ? read<Index>(at)
                      : bytes == 4 ? read<int>(at)
                      : bytes == 2 ? read<short>(at)
                                   : read<signed char>(at);
        if (op == Op::mul) return {value < 0 ? -Word(value) : Word(value), value < 0 ? negative : 0};
        return {Word(value), op == Op::add ? Word(value >> 63) : 0};
    }

    __device__ Total combine(Total a, Total b) const {
        if (op == Op::min) return rankOf(b.bits, kind) < rankOf(a.bits, kind) ? b : a;
        if (op == Op::max) return rankOf(b.bits, kind) > rankOf(a.bits, kind) ? b : a;
        if (isReal()) {
            double x = __longlong_as_double(a.bits);
            double y = __longlong_as_double(b.bits);
            return {Word(__double_as_longlong(op == Op::add ? x + y : x * y)), 0};
        }
        switch (op) {
            case Op::add: return {a.bits + b.bits, a.note + b.note + (a.bits + b.bits < a.bits)};
            case Op::bitAnd: return {a.bits & b.bits, 0};
            case Op::bitOr: return {a.bits | b.bits, 0};
            case Op::bitXor: return {a.bits ^ b.bits, 0};
            default: break;
        }
        if ((a.bits | a.note) == 0 || (b.bits | b.note) == 0) return {0, 0};
        Word overflows = __umul64hi(a.bits, b.bits) != 0 ? overflowed : (a.note | b.note) & overflowed;
        return {a.bits * b.bits, ((a.note ^ b.note) & negative) | overflows};
    }

    // Of every step-th element of a line, from `first` on.
    __device__ Total along(const Part& part, Index line, Index first, Index step) const {
        Index start = part.source + part.start(line);
        Total total = identity();
#pragma unroll 1
        for (Index place = first; place < part.length; place += step) {
            Index at = start + place * part.inner;
            if (skipped == nullptr || skipped[at] == 0) total = combine(total, element(at));
        }
        return total;
    }

    __device__ void store(Index at, Total total) const {
        Word bits = total.bits;
        bool fits = true;
        if (isReal()) {
            if (resultBytes == 4) bits = __float_as_uint(float(__longlong_as_double(bits)));
        } else if (op == Op::add) {
            fits = total.note == Word(Index(bits) >> 63);
        } else if (op == Op::mul) {
            fits = total.note < overflowed && bits < signBit + total.note;
            if (total.note & negative) bits = -bits;
        }
        if (!fits && fault.slot != nullptr) fault.raise({0, 0, 0, 0});
        switch (resultBytes) {
            case 1: results[at] = char(bits); break;
            case 2: reinterpret_cast<short*>(results)[at] = short(bits); break;
            case 4: reinterpret_cast<int*>(results)[at] = int(bits); break;
            default: reinterpret_cast<Word*>(results)[at] = bits;
        }
    }
};

extern "C" __global__ void __launch_bounds__(threads, leastBlocks) reduceShort(const Reduce call) {
    forEachItem(call.items, [&](Index item) {
        Part part = call.partOf(item);
        Index line = item - part.firstItem;
        call.store(part.target + line, call.along(part, line, 0, 1));
    });
}

extern "C" __global__ void __launch_bounds__(threads, leastBlocks) reduceLong(const Reduce call) {
    __shared__ Total shares[threads];
    int thread = threadIdx.x;
    for (Index item = blockIdx.x; item < call.items; item += gridDim.x) {
        Part part = call.partOf(item);
        Index line = item - part.firstItem;
        shares[thread] = call.along(part, line, thread, threads);
#pragma unroll 1
        for (int half = threads / 2; half > 0; half /= 2) {
            __syncthreads();
            if (thread < half) shares[thread] = call.combine(shares[thread], shares[thread + half]);
        }
        if (thread == 0) call.store(part.target + line, shares[0]);
        __syncthreads();
    }
}
