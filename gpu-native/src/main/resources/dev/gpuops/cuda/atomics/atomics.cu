// Atomic updates, and scatters into a state of 64-bit slots. The host defines Element, and Wide, which is the 64-bit
// type that Element widens to.
#include "order.cuh"

// In the order of AtomicOp.
enum class Op : Index { add, sub, min, max, inc, dec, exch, cas, bitAnd, bitOr, bitXor };

template <class T>
constexpr bool isReal = T(0.5) != T(0);

template <int bytes>
struct Unsigned {
    using Type = Word;
};

template <>
struct Unsigned<4> {
    using Type = unsigned;
};

template <class T>
using BitsOf = typename Unsigned<sizeof(T)>::Type;

template <class To, class From>
__device__ To bitCast(From from) {
    To to;
    memcpy(&to, &from, sizeof to);
    return to;
}

// A compare-and-swap loop, for updates that have no hardware atomic. It compares bits, so that it also terminates on a
// NaN, and it writes only if the value changes. Returns the old bits.
template <class Bits, class Update>
__device__ Bits compareAndSwap(Bits* slot, Update update) {
    Bits old = *static_cast<volatile Bits*>(slot);
    for (Bits updated; (updated = update(old)) != old;) {
        Bits found = atomicCAS(slot, old, updated);
        if (found == old) break;
        old = found;
    }
    return old;
}

// Returns the old value.
template <class T>
__device__ T update(Op op, T* target, T value, T compare = 0) {
    using Bits = BitsOf<T>;
    Bits* slot = reinterpret_cast<Bits*>(target);
    Bits operand = bitCast<Bits>(value);
    if (op == Op::exch) return bitCast<T>(atomicExch(slot, operand));
    if constexpr (isReal<T>) {
        if (op == Op::add || op == Op::sub) {
            T term = op == Op::add ? value : -value;
            // The hardware's float atomicAdd flushes subnormal numbers to zero. That can change the result only if the
            // term is tiny, so tiny terms use the compare-and-swap loop.
            if (sizeof(T) == 8 || !(fabsf(term) < 0x1p-100f)) return atomicAdd(target, term);
            return bitCast<T>(compareAndSwap(slot, [&](Bits old) { return bitCast<Bits>(bitCast<T>(old) + term); }));
        }
        Bits rank = rankOf(operand, Kind::real);
        return bitCast<T>(compareAndSwap(slot, [&](Bits old) {
            return (op == Op::min ? rank < rankOf(old, Kind::real) : rank > rankOf(old, Kind::real)) ? operand : old;
        }));
    } else {
        switch (op) {
            case Op::add: return atomicAdd(slot, operand);
            case Op::sub: return atomicAdd(slot, -operand);
            case Op::min: return atomicMin(target, value);
            case Op::max: return atomicMax(target, value);
            case Op::cas: return atomicCAS(slot, Bits(compare), operand);
            case Op::bitAnd: return atomicAnd(slot, operand);
            case Op::bitOr: return atomicOr(slot, operand);
            case Op::bitXor: return atomicXor(slot, operand);
            default: break;
        }
        if constexpr (sizeof(T) == 4) {
            return op == Op::inc ? atomicInc(slot, operand) : atomicDec(slot, operand);
        } else {
            return compareAndSwap(slot, [&](Bits old) {
                if (op == Op::inc) return old >= operand ? 0 : old + 1;
                return old == 0 || old > operand ? operand : old - 1;
            });
        }
    }
}

struct Updates {
    Op op;
    Index count;
    Index length;
    // The target has `size` rows of `width` slots. Each index picks the row for `width` consecutive operands.
    Index size;
    Index width;
    Batch operands;
    Index operandStep;
    Batch indices;
    // 0 if there are no indices.
    Index indexBytes;
    Index firstIndex;
    Fault fault;

    // Calls action(list, position, slot, operand) for each update whose index is in range.
    template <class Action>
    __device__ void forEach(Action action) const {
        forEachItem(count * length, [&](Index item) {
            Index list = count == 1 ? 0 : item / length;
            Index position = item - list * length;
            Element operand = operands.at<const Element>(list)[position * operandStep];
            Index row = width == 1 ? position : position / width;
            Index index = row + firstIndex;
            if (indexBytes == 4) index = indices.at<const int>(list)[row];
            if (indexBytes == 8) index = indices.at<const Index>(list)[row];
            if (index < firstIndex || index - firstIndex >= size) return fault.raise({Word(index), 0, 0, 0});
            action(list, position, position + (index - firstIndex - row) * width, operand);
        });
    }
};

struct Atomic {
    Updates updates;
    Batch target;
    Batch compare;
    Index compareStep;
    Batch old;
    Index keepsOld;
};

extern "C" __global__ void atomic(const Atomic call) {
    Op op = call.updates.op;
    call.updates.forEach([&](Index list, Index position, Index slot, Element operand) {
        Element compare = op == Op::cas ? call.compare.at<const Element>(list)[position * call.compareStep] : 0;
        Element old = update(op, call.target.at<Element>(list) + slot, operand, compare);
        if (call.keepsOld) call.old.at<Element>(list)[position] = old;
    });
}

// A scatter's state. Each slot has a value and a note. For an integer sum, the note is the net count of overflows. For
// operations other than a sum, it flags that an operand equalled the identity. See Scatter.java.
struct State {
    Wide* values;
    Word* notes;
    Word identity;

    __device__ bool isIdentity(Wide value) const {
        Kind kind = isReal<Wide> ? Kind::real : Kind::unsignedInteger;
        return rankOf(bitCast<Word>(value), kind) == rankOf(identity, kind);
    }

    // Applies one operand to `target`, which is the slot's global value or this block's partial value for the slot.
    __device__ void fold(Op op, Wide* target, Index slot, Wide operand) const {
        if (op != Op::add && isIdentity(operand)) {
            notes[slot] = 1;
            return;
        }
        Wide old = update(op, target, operand);
        if constexpr (!isReal<Wide>) {
            Wide sum = Wide(Word(old) + Word(operand));
            bool rises = operand >= 1;
            if (op == Op::add && (rises ? sum < old : sum > old)) atomicAdd(&notes[slot], rises ? Word(1) : ~Word(0));
        }
    }
};

struct Clear {
    State state;
    Index size;
};

extern "C" __global__ void clear(const Clear call) {
    forEachItem(call.size, [&](Index slot) {
        call.state.values[slot] = bitCast<Wide>(call.state.identity);
        call.state.notes[slot] = 0;
    });
}

struct Scatter {
    Updates updates;
    State state;
    // For scatterToFew: how many copies of the slots a block has, a power of two.
    Index copies;
};

extern "C" __global__ void scatter(const Scatter call) {
    call.updates.forEach([&](Index, Index, Index slot, Element operand) {
        call.state.fold(call.updates.op, call.state.values + slot, slot, operand);
    });
}

// Each block reduces its updates in shared memory, and then merges each slot into the global state at most once.
// Neighbouring threads use different copies of the slots, since atomics on one address are serialized. The launch
// provides dynamic shared memory for one Share (a partial value) per slot per copy. fold(share, slot, operand) applies
// one update, and merge(share, slot, other) merges in another copy's partial value.
template <class Share, class Fold, class Merge>
__device__ void foldInShared(const Scatter& call, Share identity, Fold fold, Merge merge) {
    extern __shared__ Word memory[];
    Share* shares = reinterpret_cast<Share*>(memory);
    int slots = int(call.updates.size * call.updates.width);
    int copies = int(call.copies);
    auto isEmpty = [&](Share share) { return bitCast<BitsOf<Share>>(share) == bitCast<BitsOf<Share>>(identity); };
    for (int i = threadIdx.x; i < slots * copies; i += blockDim.x) shares[i] = identity;
    __syncthreads();
    Share* own = shares + (threadIdx.x & (copies - 1));
    call.updates.forEach(
        [&](Index, Index, Index slot, Element operand) { fold(own + int(slot) * copies, slot, operand); });
    __syncthreads();
    for (int half = copies / 2; half > 0; half /= 2) {
        for (int pair = threadIdx.x; pair < slots * half; pair += blockDim.x) {
            int slot = pair >> (__ffs(half) - 1);
            Share* share = shares + slot * copies + (pair & (half - 1));
            if (!isEmpty(share[half])) merge(share, slot, share[half]);
        }
        __syncthreads();
    }
    for (int slot = threadIdx.x; slot < slots; slot += blockDim.x) {
        Share share = shares[slot * copies];
        if (!isEmpty(share)) call.state.fold(call.updates.op, call.state.values + slot, slot, share);
    }
}

// A scatter into few enough slots to fit in shared memory. The hardware's shared-memory atomics are 32 bits wide, and
// wider ones are loops. So 32-bit values stay 32 bits wide, except in sums: a sum of floats needs a double, and a sum
// of integers is kept as two 32-bit halves.
extern "C" __global__ void scatterToFew(const Scatter call) {
    const State& state = call.state;
    Op op = call.updates.op;
    if (sizeof(Element) == 8 || (isReal<Element> && op == Op::add)) {
        auto fold = [&](Wide* share, Index slot, Wide operand) { state.fold(op, share, slot, operand); };
        foldInShared(call, bitCast<Wide>(state.identity), fold, fold);
    } else if (op == Op::add) {
        auto fold = [&](Wide* share, Index, Element operand) {
            unsigned* halves = reinterpret_cast<unsigned*>(share);
            Word bits = bitCast<Word>(Wide(operand));
            unsigned low = unsigned(bits);
            unsigned high = unsigned(bits >> 32) + (atomicAdd(halves, low) + low < low);
            if (high != 0) atomicAdd(halves + 1, high);
        };
        foldInShared(call, Wide(0), fold, [](Wide* share, Index, Wide other) { *share += other; });
    } else {
        // For integers, the upper half of the 64-bit identity is the 32-bit identity.
        Element identity = isReal<Element> ? Element(bitCast<Wide>(state.identity)) : Element(state.identity >> 32);
        auto fold = [&](Element* share, Index slot, Element operand) {
            // An operand equal to the identity would leave the share looking untouched, so it goes to the global state.
            bool isIdentity = isReal<Element> ? state.isIdentity(operand) : operand == identity;
            if (isIdentity) return state.fold(op, state.values + slot, slot, operand);
            update(op, share, operand);
        };
        foldInShared(call, identity, fold, fold);
    }
}
