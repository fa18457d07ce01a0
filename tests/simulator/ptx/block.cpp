#include "ptx/block.h"

#include <algorithm>

namespace simulator::ptx {

Block::Block(Device& device, const Launch& launched)
    : launch(launched),
      counts(device.counts),
      memory(device, launched),
      races(launched.block.volume(), memory.sharedSize()),
      random(machine().settings.seed) {
    uint32_t threads = launch.block.volume();
    for (uint32_t first = 0; first < threads; first += warpSize) {
        Lanes lanes = threads - first >= warpSize ? allLanes : (1u << (threads - first)) - 1;
        warps.emplace_back(*this, *launch.program, first, lanes);
    }
    for (Warp& warp : warps) order.push_back(&warp);
    setSpecialRegisters(true);
}

uint64_t Block::specialValue(Special special, uint32_t thread) const {
    Lanes self = 1u << thread % warpSize;
    switch (special) {
        case Special::threadX: return launch.block.pointAt(thread).x;
        case Special::threadY: return launch.block.pointAt(thread).y;
        case Special::threadZ: return launch.block.pointAt(thread).z;
        case Special::blockWidth: return launch.block.x;
        case Special::blockHeight: return launch.block.y;
        case Special::blockDepth: return launch.block.z;
        case Special::blockX: return index.x;
        case Special::blockY: return index.y;
        case Special::blockZ: return index.z;
        case Special::gridWidth: return launch.grid.x;
        case Special::gridHeight: return launch.grid.y;
        case Special::gridDepth: return launch.grid.z;
        case Special::lane: return thread % warpSize;
        case Special::warp: return thread / warpSize;
        case Special::lanesEqual: return self;
        case Special::lanesBelow: return self - 1;
        case Special::lanesUpTo: return self | (self - 1);
        case Special::lanesAbove: return ~(self | (self - 1));
        case Special::lanesFrom: return ~(self - 1);
        case Special::dynamicSharedBytes: return launch.dynamicSharedBytes;
    }
    __builtin_unreachable();
}

void Block::setSpecialRegisters(bool firstBlock) {
    for (auto [special, row] : launch.program->specials) {
        if (!firstBlock && (special < Special::blockX || special > Special::blockZ)) continue;
        for (Warp& warp : warps) {
            for (int lane = 0; lane < warpSize; lane++)
                warp.row(row)[lane] = specialValue(special, warp.firstThread + lane);
        }
    }
}

int64_t Block::run(Extent blockIndex) {
    index = blockIndex;
    setSpecialRegisters(false);
    memory.beginBlock();
    races.beginBlock();
    for (Warp& warp : warps) warp.restart();
    try {
        return runWarps();
    } catch (const Failure& failure) {
        violate(failure.status, "%s, at '%s' in warp %u of block (%u, %u, %u)", failure.violation.c_str(),
                launch.program->texts[culprit->current].c_str(), culprit->firstThread / warpSize, index.x, index.y,
                index.z);
    }
}

int64_t Block::longestThread() const {
    int64_t longest = 0;
    for (const Warp& warp : warps) {
        longest = std::max(longest, *std::max_element(warp.laneInstructions.begin(), warp.laneInstructions.end()));
    }
    return longest;
}

int64_t Block::runWarps() {
    int64_t limit = machine().settings.instructionLimit;
    int64_t done = 0;
    while (std::any_of(warps.begin(), warps.end(), [](const Warp& warp) { return warp.live != 0; })) {
        int64_t doneBefore = done;
        std::shuffle(order.begin(), order.end(), random);
        for (Warp* warp : order) {
            if (warp->runnable() == 0) continue;
            culprit = warp;
            done += warp->run(256 + random() % 1024);
            if (done > limit) violate(launchTimeout, "hung: the block has run more than %ld warp instructions", limit);
        }
        if (done == doneBefore) passBarrier();
    }
    return done;
}

void Block::requireAllAtOneBarrier() {
    uint32_t arrived = 0;
    for (Warp& warp : warps) {
        if (warp.live == 0) continue;
        culprit = &warp;
        warp.current = warp.counters[lowestLane(warp.inCollective != 0 ? warp.inCollective : warp.atBarrier)];
        if (warp.inCollective != 0) violate(launchFailed, "deadlock: not all lanes of the mask reach this instruction");
        arrived += __builtin_popcount(warp.atBarrier);
    }
    if (arrived != launch.block.volume()) {
        violate(launchFailed, "only %u of %lu threads reach the barrier", arrived, launch.block.volume());
    }
    for (Warp& warp : warps) {
        forEachLane(warp.atBarrier, [&](int lane) {
            if (warp.counters[lane] != culprit->current) violate(launchFailed, "threads wait at different barriers");
        });
    }
}

void Block::passBarrier() {
    requireAllAtOneBarrier();
    const Instruction& barrier = launch.program->code[culprit->current];
    if (barrier.operandCount == 3) {
        barrierVotes = 0;
        for (Warp& warp : warps) {
            forEachLane(warp.atBarrier,
                        [&](int lane) { barrierVotes += (warp.operandOf(lane, 2) & 1) != barrier.predicateNegated; });
        }
    }
    for (Warp& warp : warps) {
        barrier.execute(warp, barrier, warp.atBarrier);
        warp.release(warp.atBarrier);
    }
    races.passBarrier();
}

}  // namespace simulator::ptx
