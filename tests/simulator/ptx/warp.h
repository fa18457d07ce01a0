// Up to 32 threads that share instructions. Each has its own program counter, as on devices since Volta.
#pragma once

#include "ptx/program.h"

namespace simulator::ptx {

class Block;

inline int lowestLane(Lanes lanes) {
    return __builtin_ctz(lanes);
}

template <class Visit>
inline void forEachLane(Lanes lanes, Visit visit) {
    for (; lanes != 0; lanes &= lanes - 1) visit(lowestLane(lanes));
}

struct Warp {
    Warp(Block& parent, const Program& kernel, uint32_t first, Lanes lanes);

    uint64_t* row(Row index) { return &values[size_t{index} * warpSize]; }

    /**
     * The instruction at which a lane is waiting. Lanes that take part in the same warp collective, such as a shuffle,
     * may be waiting at different instructions.
     */
    const Instruction& instructionOf(int lane) const { return program.code[counters[lane]]; }

    uint64_t& operandOf(int lane, int index) { return row(instructionOf(lane).operands[index])[lane]; }

    Lanes runnable() const { return live & ~atBarrier & ~inCollective; }

    void restart();

    /** Runs until every lane waits or has ended, or for about `slice` instructions. Returns how many it ran. */
    int64_t run(int64_t slice);

    /** Lets waiting lanes go on with their next instruction. */
    void release(Lanes lanes);

    Block& block;
    const Program& program;
    const uint32_t firstThread;
    const Lanes existing;
    Lanes live = 0;
    Lanes atBarrier = 0;
    Lanes inCollective = 0;
    /** The carry flag of each lane. */
    Lanes carries = 0;
    /**
     * Whether the warp used up its last time slice and made a volatile, atomic or other strong access in it, as it
     * would while spinning on a lock.
     */
    bool mayBeSpinning = false;
    /** The instruction that is running, for messages. */
    uint32_t current = 0;
    std::array<uint32_t, warpSize> counters{};
    /** The instructions that each lane has run in this block. */
    std::array<int64_t, warpSize> laneInstructions{};

  private:
    Lanes passing(const Instruction& instruction, Lanes lanes);
    void moveTo(Lanes lanes, uint32_t address);
    int64_t runTogether(Lanes lanes, uint32_t start, uint32_t joinAt, int64_t slice);
    void divert(const Instruction& instruction, Lanes lanes);
    Lanes membersOf(int lane);
    void completeCollectives();

    std::vector<uint64_t> values;
};

}  // namespace simulator::ptx
