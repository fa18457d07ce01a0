// Loads, stores and atomics.
#include "ptx/instructions/floats.h"
#include "ptx/instructions/request.h"

namespace simulator::ptx {
namespace {

template <class T>
T readValue(const uint8_t* bytes) {
    T value;
    std::memcpy(&value, bytes, sizeof value);
    return value;
}

template <class T>
void load(Warp& warp, const Instruction& instruction, Lanes lanes) {
    Request request(warp, instruction, lanes, sizeof(T) * instruction.operandCount);
    forEachLane(lanes, [&](int lane) {
        Location location = request.locate(lane);
        request.note(location, lane, Use::read);
        for (int element = 0; element < instruction.operandCount; element++) {
            warp.row(instruction.operands[element])[lane] = toBits(readValue<T>(location.bytes + element * sizeof(T)));
        }
    });
    request.countTraffic(Count::globalBytesLoaded);
}

template <class T>
void store(Warp& warp, const Instruction& instruction, Lanes lanes) {
    Request request(warp, instruction, lanes, sizeof(T) * instruction.operandCount);
    forEachLane(lanes, [&](int lane) {
        Location location = request.locate(lane);
        auto value = [&](int element) { return fromBits<T>(warp.row(instruction.operands[element])[lane]); };
        bool same = true;
        for (int element = 0; element < instruction.operandCount; element++) {
            same &= readValue<T>(location.bytes + element * sizeof(T)) == value(element);
        }
        request.note(location, lane, same ? Use::writeOfSameValue : Use::write);
        for (int element = 0; element < instruction.operandCount; element++) {
            T stored = value(element);
            std::memcpy(location.bytes + element * sizeof(T), &stored, sizeof stored);
        }
    });
    request.countTraffic(Count::globalBytesStored);
}

enum Update { add, minimum, maximum, exchange, compareAndSwap, increment, decrement, bitAnd, bitOr, bitXor };

template <class T>
T updated(const Instruction& instruction, Space space, T old, T operand, T replacement) {
    if constexpr (std::is_floating_point_v<T>) {
        // The PTX manual says that atom.add.f32 flushes subnormals to zero in global memory, but not in shared memory.
        bool flushes = sizeof(T) == 4 && space == Space::global;
        return floatResult(instruction, flushes ? flushed(flushed(old) + flushed(operand)) : old + operand);
    } else {
        switch (instruction.variant) {
            case add: return old + operand;
            case minimum: return std::min(old, operand);
            case maximum: return std::max(old, operand);
            case exchange: return operand;
            case compareAndSwap: return old == operand ? replacement : old;
            case increment: return old >= operand ? 0 : old + 1;
            case decrement: return old == 0 || old > operand ? operand : old - 1;
            case bitAnd: return old & operand;
            case bitOr: return old | operand;
            default: return old ^ operand;
        }
    }
}

/** Implements atom and red. red returns no old value, so its only operand besides the address is the value. */
template <class T>
void atomic(Warp& warp, const Instruction& instruction, Lanes lanes) {
    Request request(warp, instruction, lanes, sizeof(T));
    bool returnsOld = instruction.operandCount > 1;
    // CUDA does not specify the order of the lanes' atomics, so randomize it to expose code that depends on one.
    int scramble = warp.block.random() % warpSize;
    const uint8_t* targets[warpSize];
    const uint8_t** nextTarget = targets;
    for (int turn = 0; turn < warpSize; turn++) {
        int lane = turn ^ scramble;
        if ((lanes >> lane & 1) == 0) continue;
        auto operand = [&](int index) -> uint64_t& { return warp.row(instruction.operands[index])[lane]; };
        Location location = request.locate(lane);
        if (location.space == Space::local) violate(illegalAddress, "an atomic on local memory");
        request.note(location, lane, Use::write);
        T old = readValue<T>(location.bytes);
        T result = updated(instruction, location.space, old, fromBits<T>(operand(returnsOld)),
                           fromBits<T>(operand(instruction.operandCount - 1)));
        std::memcpy(location.bytes, &result, sizeof result);
        if (returnsOld) operand(0) = toBits(old);
        warp.block.counts[location.space == Space::shared ? Count::sharedAtomics : Count::globalAtomics]++;
        warp.block.counts[Count::wideSharedAtomics] += location.space == Space::shared && sizeof(T) == 8;
        *nextTarget++ = location.bytes;
    }
    std::sort(targets, nextTarget);
    warp.block.counts[Count::atomicConflicts] += nextTarget - std::unique(targets, nextTarget);
}

void takeOrdering(Opcode& opcode, Instruction& instruction) {
    instruction.space = opcode.takeSpace();
    instruction.releases = opcode.takeOneOf({"release", "acq_rel"}) >= 0;
    if (instruction.releases || opcode.takeOneOf({"volatile", "relaxed", "acquire"}) >= 0) {
        instruction.strength = Strength::strong;
    }
    opcode.takeOneOf({"cta", "gpu", "sys"});
}

Semantics defineAtomic(Opcode& opcode, Instruction& instruction) {
    takeOrdering(opcode, instruction);
    int update = opcode.takeOneOf({"add", "min", "max", "exch", "cas", "inc", "dec", "and", "or", "xor"});
    Type type = opcode.takeType();
    if (update < 0 || (type.kind == 'f' && update != add)) return {};
    instruction.variant = update;
    instruction.strength = update == compareAndSwap ? Strength::compareAndSwap : Strength::strong;
    int operands = opcode.name == "red" ? 1 : update == compareAndSwap ? 3 : 2;
    auto choose = [&](auto zero) { return Semantics{atomic<decltype(zero)>, operands}; };
    return type.kind == 'f' ? forFloat(type, choose) : forInteger(type, choose);
}

}  // namespace

Semantics defineMemoryAccess(Opcode& opcode, Instruction& instruction) {
    if (opcode.name == "atom" || opcode.name == "red") return defineAtomic(opcode, instruction);
    if (opcode.name != "ld" && opcode.name != "ldu" && opcode.name != "st") return {};
    takeOrdering(opcode, instruction);
    // The simulator has no caches, so these modifiers are accepted and ignored.
    opcode.take("weak");
    opcode.take("nc");
    opcode.takeOneOf({"ca", "cg", "cs", "lu", "cv", "wb", "wt"});
    int elements = 1 << (opcode.takeOneOf({"v2", "v4", "v8"}) + 1);
    Type type = opcode.takeType();
    if (elements * type.bits > 256) return {};
    if (type.kind == 'f') type.kind = 'b';
    return forIntegerOrByte(type, [&](auto zero) {
        using T = decltype(zero);
        return Semantics{opcode.name == "st" ? store<std::make_unsigned_t<T>> : load<T>, elements};
    });
}

}  // namespace simulator::ptx
