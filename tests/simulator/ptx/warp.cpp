#include "ptx/warp.h"

#include <algorithm>

#include "core/garbage.h"
#include "ptx/block.h"

namespace simulator::ptx {

Warp::Warp(Block& parent, const Program& kernel, uint32_t first, Lanes lanes)
    : block(parent),
      program(kernel),
      firstThread(first),
      existing(lanes),
      values(size_t{kernel.rowCount} * warpSize, garbageWord) {
    for (auto [value, index] : program.constants) std::fill_n(row(index), warpSize, value);
}

void Warp::restart() {
    live = existing;
    mayBeSpinning = false;
    counters.fill(program.entry);
    laneInstructions.fill(0);
}

void Warp::moveTo(Lanes lanes, uint32_t address) {
    forEachLane(lanes, [&](int lane) { counters[lane] = address; });
}

void Warp::release(Lanes lanes) {
    forEachLane(lanes, [&](int lane) { counters[lane]++; });
    atBarrier &= ~lanes;
    inCollective &= ~lanes;
}

Lanes Warp::passing(const Instruction& instruction, Lanes lanes) {
    if (instruction.guard == noRow) return lanes;
    const uint64_t* guard = row(instruction.guard);
    Lanes set = 0;
    for (int lane = 0; lane < warpSize; lane++) set |= static_cast<Lanes>(guard[lane] & 1) << lane;
    return lanes & (instruction.guardNegated ? ~set : set);
}

int64_t Warp::run(int64_t slice) {
    int64_t done = 0;
    // The lanes with the lowest program counter run first, which makes a diverged warp reconverge. But they may be
    // spinning on a lock that another lane holds, so after a slice that may have spun, a random lane may run first.
    bool anyLane = mayBeSpinning;
    mayBeSpinning = false;
    for (Lanes ready = runnable(); ready != 0 && done < slice; ready = runnable()) {
        uint32_t start = UINT32_MAX;
        forEachLane(ready, [&](int lane) { start = std::min(start, counters[lane]); });
        if (anyLane) {
            int lane = block.random() % warpSize;
            if (ready >> lane & 1) start = counters[lane];
            anyLane = false;
        }
        Lanes together = 0;
        uint32_t joinAt = UINT32_MAX;
        forEachLane(ready, [&](int lane) {
            if (counters[lane] == start) together |= 1u << lane;
            if (counters[lane] > start) joinAt = std::min(joinAt, counters[lane]);
        });
        done += runTogether(together, start, joinAt, slice - done);
    }
    mayBeSpinning &= done >= slice;
    return done;
}

int64_t Warp::runTogether(Lanes lanes, uint32_t start, uint32_t joinAt, int64_t slice) {
    int64_t done = 0;
    int64_t doubles = 0;
    Lanes diverted = 0;
    for (current = start; current < joinAt && done < slice && diverted == 0; done++) {
        const Instruction& instruction = program.code[current];
        Lanes active = passing(instruction, lanes);
        if (active == 0) {
            current++;
        } else if (instruction.flow == Flow::next) {
            instruction.execute(*this, instruction, active);
            doubles += instruction.isDouble;
            current++;
        } else if (instruction.flow == Flow::branch && active == lanes) {
            current = instruction.target;
        } else {
            diverted = active;
        }
    }
    block.counts[Count::threadInstructions] += done * __builtin_popcount(lanes);
    block.counts[Count::doubleInstructions] += doubles * __builtin_popcount(lanes);
    forEachLane(lanes, [&](int lane) {
        counters[lane] = current;
        laneInstructions[lane] += done;
    });
    if (diverted != 0) {
        moveTo(lanes & ~diverted, current + 1);
        divert(program.code[current], diverted);
    }
    return done;
}

void Warp::divert(const Instruction& instruction, Lanes lanes) {
    switch (instruction.flow) {
        case Flow::next: break;
        case Flow::branch: moveTo(lanes, instruction.target); break;
        case Flow::returnToCaller: forEachLane(lanes, [&](int lane) { counters[lane] = operandOf(lane, 0); }); break;
        case Flow::barrier: atBarrier |= lanes; break;
        case Flow::exit:
            live &= ~lanes;
            completeCollectives();
            break;
        case Flow::collective:
            forEachLane(lanes, [&](int lane) {
                if ((membersOf(lane) >> lane & 1) == 0) {
                    violate(illegalInstruction, "lane %d is not in its own mask 0x%x", lane, membersOf(lane));
                }
            });
            inCollective |= lanes;
            completeCollectives();
            break;
    }
}

Lanes Warp::membersOf(int lane) {
    return operandOf(lane, instructionOf(lane).operandCount - 1);
}

void Warp::completeCollectives() {
    for (Lanes unseen = inCollective; unseen != 0;) {
        int leader = lowestLane(unseen);
        const Instruction& instruction = instructionOf(leader);
        Lanes members = membersOf(leader);
        Lanes arrived = 0;
        forEachLane(unseen & members, [&](int lane) {
            const Instruction& theirs = instructionOf(lane);
            bool same = theirs.execute == instruction.execute && theirs.variant == instruction.variant;
            if (same && membersOf(lane) == members) arrived |= 1u << lane;
        });
        unseen &= ~arrived;
        // A collective does not wait for lanes that have exited.
        if (arrived != (members & live)) continue;
        instruction.execute(*this, instruction, arrived);
        release(arrived);
    }
}

}  // namespace simulator::ptx
