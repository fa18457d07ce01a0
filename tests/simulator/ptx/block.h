// Runs a thread block: interleaves its warps and handles its barriers. One Block object is reused for all the blocks of
// a launch.
#pragma once

#include <random>

#include "ptx/memory.h"
#include "ptx/races.h"
#include "ptx/warp.h"

namespace simulator::ptx {

class Block {
  public:
    Block(Device& device, const Launch& launched);
    Block(const Block&) = delete;

    /** Returns how many warp instructions the block ran. */
    int64_t run(Extent blockIndex);

    /** The most instructions that any one thread executed in the block that ran last. */
    int64_t longestThread() const;

    const Launch& launch;
    Counts& counts;
    Memory memory;
    RaceDetector races;
    std::mt19937_64 random;
    /** For bar.red: how many threads arrived at the current barrier with a true predicate. */
    uint32_t barrierVotes = 0;

  private:
    uint64_t specialValue(Special special, uint32_t thread) const;
    void setSpecialRegisters(bool firstBlock);
    int64_t runWarps();
    void requireAllAtOneBarrier();
    void passBarrier();

    std::vector<Warp> warps;
    std::vector<Warp*> order;
    Extent index{};
    /** The warp to name in the message if the block fails. */
    const Warp* culprit = nullptr;
};

}  // namespace simulator::ptx
