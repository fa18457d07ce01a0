// The limits of the simulated hardware, after the table of compute capabilities in the CUDA programming guide.
#pragma once

#include "core/machine.h"

namespace simulator {

constexpr int maximumThreadsPerBlock = 1024;
constexpr int maximumBlockDepth = 64;
constexpr int maximumGridHeight = 65535;
constexpr int registersPerBlock = 65536;
constexpr int defaultSharedBytesPerBlock = 48 * 1024;

inline int computeCapability() {
    return static_cast<int>(machine().settings.computeCapability);
}

/** The most shared memory that a block can have, if its kernel opts in to more than the default 48 KiB. */
inline int optInSharedBytesPerBlock() {
    switch (computeCapability()) {
        case 70:
        case 72: return 96 * 1024;
        case 75: return 64 * 1024;
        case 80:
        case 87: return 163 * 1024;
        case 90:
        case 100: return 227 * 1024;
        default: return computeCapability() < 70 ? defaultSharedBytesPerBlock : 99 * 1024;
    }
}

inline int reservedSharedBytesPerBlock() {
    return computeCapability() >= 80 ? 1024 : 0;
}

inline int sharedBytesPerMultiprocessor() {
    return optInSharedBytesPerBlock() + reservedSharedBytesPerBlock();
}

inline int threadsPerMultiprocessor() {
    if (computeCapability() == 75) return 1024;
    return computeCapability() <= 80 || computeCapability() == 90 || computeCapability() == 100 ? 2048 : 1536;
}

inline int blocksPerMultiprocessor() {
    switch (computeCapability()) {
        case 75:
        case 86:
        case 87: return 16;
        case 89: return 24;
        default: return 32;
    }
}

}  // namespace simulator
