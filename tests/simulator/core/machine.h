// The state of the process's simulated machine. One lock guards all of it, and is held for a whole call.
#pragma once

#include <string>
#include <vector>

#include "core/counts.h"
#include "core/failure.h"
#include "core/settings.h"

namespace simulator {

/** A device and its primary context. The simulator supports no other kind of context. */
struct Device {
    int ordinal = 0;
    /** The sticky error that ruined the context, or `success` if there is none. */
    int fatalError = success;
    /** The primary context's flags. */
    unsigned flags = 0;
    /** Totals since the process started. A reset only copies them to countsAtReset. */
    Counts counts;
    Counts countsAtReset;

    bool isActive() { return counts[Count::liveContexts] > 0; }

    /**
     * Counts one wait by the host. It also counts as a spinning wait, unless it is on an event with
     * CU_EVENT_BLOCKING_SYNC (`eventBlocks`) or the context has CU_CTX_SCHED_BLOCKING_SYNC.
     */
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
    /** One profile for each launch since the counts were reset, up to mostProfiles in ptx/grid.cpp. */
    std::vector<LaunchProfile> profiles;
    /** For error injection: how many calls have counted towards FAIL_AT, and the name of the last one failed. */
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

/** The calling thread's stack of contexts. The last element is the current context. */
std::vector<Device*>& contextStack();

void requireInitialized();

Device& deviceAt(int ordinal);

/** The device of the current context, even if a sticky error has ruined it: clean-up calls must still work. */
Device& currentDevice();

/** The device of the current context, which must not be ruined. */
Device& healthyDevice();

/** Dereferences an entry point's output parameter. A null pointer is a violation. */
template <class T>
T& output(T* pointer) {
    if (pointer == nullptr) violate(invalidValue, "null pointer for a result");
    return *pointer;
}

}  // namespace simulator
