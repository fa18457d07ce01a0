// The state of the process's simulated machine. One lock guards all of it, and is held for a whole call.
#pragma once

#include <string>
#include <vector>

#include "core/counts.h"
#include "core/failure.h"
#include "core/settings.h"

namespace simulator {

/** A device and its primary context, which is the only kind of context on offer. */
struct Device {
    int ordinal = 0;
    /** The error that ruined the context. */
    int fatalError = success;
    /** Those of the primary context. */
    unsigned flags = 0;
    /** Since the process began. */
    Counts counts;
    Counts countsAtReset;

    bool isActive() { return counts[Count::liveContexts] > 0; }

    /** Counts a wait of the host. It spins, unless its event blocks or the context has CU_CTX_SCHED_BLOCKING_SYNC. */
    void countWait(bool eventBlocks = false) {
        counts[Count::waits]++;
        counts[Count::spinningWaits] += !eventBlocks && (flags & 7) != 4;
    }

    void requireHealthy() const {
        if (fatalError != success) refuse(fatalError);
    }
};

struct Machine {
    Settings settings = Settings::fromEnvironment();
    bool initialized = false;
    std::array<Device, maximumDevices> devices;
    std::vector<std::string> violations;
    /** The first launches that ran since the counts were reset. */
    std::vector<LaunchProfile> profiles;
    /** The calls that the injection has counted, and the name of the one that it failed. */
    int64_t callsTowardsInjection = 0;
    std::string injectedCall;

    void recordViolation(const std::string& message);
};

Machine& machine();

class MachineLock {
  public:
    MachineLock();
    ~MachineLock();
    MachineLock(const MachineLock&) = delete;
    MachineLock& operator=(const MachineLock&) = delete;
};

/** The calling thread's contexts, the current one last. */
std::vector<Device*>& contextStack();

void requireInitialized();

Device& deviceAt(int ordinal);

/** The device of the current context, even a ruined one: clean-up has to work there too. */
Device& currentDevice();

/** The device of the current context, which must not be ruined. */
Device& healthyDevice();

/** The place for a call's result, which the caller must have supplied. */
template <class T>
T& output(T* pointer) {
    if (pointer == nullptr) violate(invalidValue, "null pointer for a result");
    return *pointer;
}

}  // namespace simulator
