// Barriers, fences, traps, and the collectives of a warp: shuffles, votes, matches and reductions.
#include <algorithm>

#include "core/garbage.h"
#include "ptx/block.h"
#include "ptx/instructions/lanewise.h"

namespace simulator::ptx {
namespace {

void doNothing(Warp&, const Instruction&, Lanes) {}

void trap(Warp&, const Instruction&, Lanes) {
    violate(launchFailed, "a trap");
}

void failAssertion(Warp&, const Instruction&, Lanes) {
    violate(assertionFailed, "an assertion failed");
}

void fence(Warp& warp, const Instruction&, Lanes lanes) {
    forEachLane(lanes, [&](int lane) { warp.block.races.fence(warp.firstThread + lane); });
}

void synchronizeWarp(Warp& warp, const Instruction&, Lanes lanes) {
    warp.block.races.synchronizeWarp(warp.firstThread, lanes);
}

void activeMask(Warp& warp, const Instruction& instruction, Lanes lanes) {
    forEachLane(lanes, [&](int lane) { warp.row(instruction.operands[0])[lane] = lanes; });
}

void reduceAtBarrier(Warp& warp, const Instruction& instruction, Lanes lanes) {
    uint32_t votes = warp.block.barrierVotes;
    const uint32_t results[] = {votes, votes == warp.block.launch.block.volume(), votes != 0};
    forEachLane(lanes, [&](int lane) { warp.operandOf(lane, 0) = results[instruction.variant]; });
}

/**
 * Reads the operand `distance` places before the member mask, which is a warp collective's last operand. Counting from
 * the end works whether or not the optional second result is present.
 */
uint64_t beforeMask(Warp& warp, int lane, int distance) {
    return warp.operandOf(lane, warp.instructionOf(lane).operandCount - 1 - distance);
}

/** Copies one source operand of all lanes before any result is written, since a result may overwrite its register. */
std::array<uint64_t, warpSize> gather(Warp& warp, Lanes lanes, int distance) {
    std::array<uint64_t, warpSize> values;
    values.fill(garbageWord);
    forEachLane(lanes, [&](int lane) { values[lane] = beforeMask(warp, lane, distance); });
    return values;
}

enum ShuffleMode { up, down, butterfly, indexed };

void shuffle(Warp& warp, const Instruction& instruction, Lanes lanes) {
    auto values = gather(warp, lanes, 3);
    int mode = instruction.variant;
    forEachLane(lanes, [&](int lane) {
        int selector = beforeMask(warp, lane, 2) & 31;
        int control = beforeMask(warp, lane, 1);
        int segment = control >> 8 & 31;
        int limit = (lane & segment) | (control & 31 & ~segment);
        int source = mode == up          ? lane - selector
                     : mode == down      ? lane + selector
                     : mode == butterfly ? lane ^ selector
                                         : (lane & segment) | (selector & ~segment);
        bool inRange = mode == up ? source >= limit : source <= limit;
        if (inRange && (lanes >> source & 1) == 0) {
            violate(illegalInstruction, "lane %d reads lane %d, which takes no part in the shuffle", lane, source);
        }
        warp.operandOf(lane, 0) = values[inRange ? source : lane];
        if (warp.instructionOf(lane).operandCount == 6) warp.operandOf(lane, 1) = inRange;
    });
}

void vote(Warp& warp, const Instruction& instruction, Lanes lanes) {
    Lanes ayes = 0;
    forEachLane(lanes, [&](int lane) {
        if (fromBits<bool>(beforeMask(warp, lane, 1)) != warp.instructionOf(lane).predicateNegated) ayes |= 1u << lane;
    });
    const uint32_t results[] = {ayes, ayes == lanes, ayes != 0, ayes == lanes || ayes == 0};
    forEachLane(lanes, [&](int lane) { warp.operandOf(lane, 0) = results[instruction.variant]; });
}

template <class T>
void match(Warp& warp, const Instruction& instruction, Lanes lanes) {
    auto values = gather(warp, lanes, 1);
    bool needsAll = instruction.variant == 1;
    for (Lanes rest = lanes; rest != 0;) {
        T value = values[lowestLane(rest)];
        Lanes peers = 0;
        forEachLane(rest, [&](int lane) { peers |= Lanes{static_cast<T>(values[lane]) == value} << lane; });
        forEachLane(peers, [&](int lane) {
            warp.operandOf(lane, 0) = needsAll && peers != lanes ? 0 : peers;
            if (warp.instructionOf(lane).operandCount == 4) warp.operandOf(lane, 1) = peers == lanes;
        });
        rest &= ~peers;
    }
}

template <class T>
void reduce(Warp& warp, const Instruction& instruction, Lanes lanes) {
    T total = beforeMask(warp, lowestLane(lanes), 1);
    forEachLane(lanes & (lanes - 1), [&](int lane) {
        T value = beforeMask(warp, lane, 1);
        const T results[] = {total + value, std::min(total, value), std::max(total, value),
                             total & value, total | value,          total ^ value};
        total = results[instruction.variant];
    });
    forEachLane(lanes, [&](int lane) { warp.operandOf(lane, 0) = toBits(total); });
}

Semantics defineCollective(Opcode& opcode, Instruction& instruction) {
    instruction.flow = Flow::collective;
    if (!opcode.take("sync")) return {};
    if (opcode.name == "bar") return {synchronizeWarp, 1};
    Type type = opcode.takeType();
    Semantics semantics;
    if (opcode.name == "shfl") {
        instruction.variant = opcode.takeOneOf({"up", "down", "bfly", "idx"});
        semantics = {shuffle, opcode.results + 4};
    } else if (opcode.name == "vote") {
        instruction.variant = opcode.takeOneOf({"ballot", "all", "any", "uni"});
        semantics = {vote, 3};
    } else if (opcode.name == "match") {
        instruction.variant = opcode.takeOneOf({"any", "all"});
        semantics = {type.bits == 32 ? match<uint32_t> : match<uint64_t>, opcode.results + 2};
    } else if (type.kind != 'f') {
        instruction.variant = opcode.takeOneOf({"add", "min", "max", "and", "or", "xor"});
        semantics = {type.kind == 's' ? reduce<int32_t> : reduce<uint32_t>, 3};
    }
    return instruction.variant < 0 ? Semantics{} : semantics;
}

/** Only whole-block barriers are supported. One with a thread count has an extra operand, so define() rejects it. */
Semantics defineBarrier(Opcode& opcode, Instruction& instruction) {
    instruction.flow = Flow::barrier;
    opcode.take("cta");
    opcode.take("aligned");
    if (opcode.take("sync")) return {doNothing, 1};
    instruction.variant = opcode.takeOneOf({"popc", "and", "or"});
    if (!opcode.take("red") || instruction.variant < 0) return {};
    opcode.takeType();
    return {reduceAtBarrier, 3};
}

}  // namespace

Semantics defineSynchronization(Opcode& opcode, Instruction& instruction) {
    const std::string& name = opcode.name;
    if (name == "shfl" || name == "vote" || name == "match" || name == "redux" ||
        (name == "bar" && opcode.take("warp"))) {
        return defineCollective(opcode, instruction);
    }
    if (name == "bar" || name == "barrier") return defineBarrier(opcode, instruction);
    if (name == "membar" || name == "fence") {
        opcode.takeOneOf({"sc", "acq_rel"});
        opcode.takeOneOf({"cta", "gl", "gpu", "sys"});
        return {fence, 0};
    }
    if (name == "activemask" && opcode.take("b32")) return {activeMask, 1};
    if (name == "nanosleep" && opcode.take("u32")) return {doNothing, 1};
    if (name == "trap") return {trap, 0};
    if (name == assertionOpcode) return {failAssertion, 0};
    return {};
}

}  // namespace simulator::ptx
