// The counters of each device. SimulatedDevice.Count and the report of on-simulated-gpu use the names in countNames.
#pragma once

#include <array>
#include <cstdint>
#include <string>

namespace simulator {

enum class Count {
    calls,
    launches,
    cublasCalls,
    cublasFlops,
    cublasBytes,
    defaultWorkspaceCalls,
    moduleLoads,
    kernelsLoaded,
    kernelsUsed,
    deviceAllocations,
    pinnedAllocations,
    waits,
    spinningWaits,
    pinnedBytesUp,
    pageableBytesUp,
    pinnedBytesDown,
    pageableBytesDown,
    deviceBytesCopied,
    deviceBytesSet,
    threadInstructions,
    doubleInstructions,
    busyMultiprocessors,
    longestThreadInstructions,
    globalBytesLoaded,
    globalBytesStored,
    sectorsTouched,
    sectorBytesUsed,
    globalAtomics,
    sharedAtomics,
    wideSharedAtomics,
    atomicConflicts,
    sharedBytes,
    localBytes,
    // The rest are levels (gauges): how much is allocated now. Resetting the counts does not clear them.
    liveDeviceBytes,
    livePinnedBytes,
    liveStreams,
    liveEvents,
    liveHandles,
    liveModules,
    liveContexts,
};

constexpr const char* countNames[] = {
    "calls",
    "launches",
    "cublas_calls",
    "cublas_flops",
    "cublas_bytes",
    "default_workspace_calls",
    "module_loads",
    "kernels_loaded",
    "kernels_used",
    "device_allocations",
    "pinned_allocations",
    "waits",
    "spinning_waits",
    "pinned_bytes_up",
    "pageable_bytes_up",
    "pinned_bytes_down",
    "pageable_bytes_down",
    "device_bytes_copied",
    "device_bytes_set",
    "thread_instructions",
    "double_instructions",
    "busy_multiprocessors",
    "longest_thread_instructions",
    "global_bytes_loaded",
    "global_bytes_stored",
    "sectors_touched",
    "sector_bytes_used",
    "global_atomics",
    "shared_atomics",
    "wide_shared_atomics",
    "atomic_conflicts",
    "shared_bytes",
    "local_bytes",
    "live_device_bytes",
    "live_pinned_bytes",
    "live_streams",
    "live_events",
    "live_handles",
    "live_modules",
    "live_contexts",
};

constexpr int firstLevel = static_cast<int>(Count::liveDeviceBytes);
constexpr int countKinds = static_cast<int>(Count::liveContexts) + 1;
static_assert(sizeof countNames / sizeof *countNames == countKinds);

struct Counts {
    std::array<int64_t, countKinds> values{};

    int64_t& operator[](Count count) { return values[static_cast<int>(count)]; }
};

/** The load-balance counts of one kernel launch. */
struct LaunchProfile {
    std::string kernel;
    int64_t threadInstructions;
    int64_t busyMultiprocessors;
    int64_t longestThreadInstructions;
};

}  // namespace simulator
