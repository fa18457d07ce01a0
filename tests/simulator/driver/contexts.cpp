// Primary contexts, and each thread's stack of current ones.
#include "core/call.h"
#include "core/pinned_memory.h"
#include "core/scheduler.h"

using namespace simulator;

namespace {

constexpr Handle firstContext = 0x1000;

Handle handleOf(const Device& device) {
    return firstContext + device.ordinal;
}

Device& deviceOf(Handle context) {
    requireInitialized();
    Handle ordinal = context - firstContext;
    if (ordinal >= maximumDevices || !machine().devices[ordinal].isActive()) {
        violate(invalidContext, "0x%lx is not a retained context", context);
    }
    return machine().devices[ordinal];
}

/**
 * Lists the resources that are still live, and so have leaked. Modules do not count as leaks, because a kernel cache
 * may keep them loaded until the context is destroyed.
 */
std::string describeLeaks(Device& device) {
    std::string leaks;
    for (int kind = firstLevel; kind < static_cast<int>(Count::liveModules); kind++) {
        int64_t level = device.counts.values[kind];
        if (level != 0) leaks += format(" %s=%ld", countNames[kind], level);
    }
    return leaks;
}

void destroyContents(Device& device) {
    device.flags = 0;
    destroyStreamsOf(device);
    removeResourcesOf(device);
    freeDeviceMemoryOf(device);
    releasePinnedMemoryOf(device);
    for (Count level : {Count::liveStreams, Count::liveEvents, Count::liveHandles, Count::liveModules}) {
        device.counts[level] = 0;
    }
}

}  // namespace

EXPORTED cuDevicePrimaryCtxRetain(Handle* context, int ordinal) {
    return call(__func__, [&] {
        Device& device = deviceAt(ordinal);
        device.requireHealthy();
        output(context) = handleOf(device);
        device.counts[Count::liveContexts]++;
    });
}

EXPORTED cuDevicePrimaryCtxRelease_v2(int ordinal) {
    return finishingCall(__func__, [&] {
        Device& device = deviceAt(ordinal);
        if (!device.isActive()) violate(invalidContext, "the context of device %d is not retained", ordinal);
        if (--device.counts[Count::liveContexts] > 0) return;
        std::string leaks = describeLeaks(device);
        destroyContents(device);
        if (!leaks.empty() && device.fatalError == success) {
            violate(success, "leak: the context of device %d ended with%s", ordinal, leaks.c_str());
        }
    });
}

EXPORTED cuDevicePrimaryCtxReset_v2(int ordinal) {
    return finishingCall(__func__, [&] { destroyContents(deviceAt(ordinal)); });
}

EXPORTED cuDevicePrimaryCtxSetFlags_v2(int ordinal, unsigned flags) {
    return call(__func__, [&] {
        if (flags > 0xff) violate(invalidValue, "unknown flags 0x%x", flags);
        deviceAt(ordinal).flags = flags;
    });
}

EXPORTED cuDevicePrimaryCtxGetState(int ordinal, unsigned* flags, int* active) {
    return call(__func__, [&] {
        output(flags) = deviceAt(ordinal).flags;
        output(active) = deviceAt(ordinal).isActive();
    });
}

EXPORTED cuCtxSetCurrent(Handle context) {
    return call(__func__, [&] {
        requireInitialized();
        Device* device = context == 0 ? nullptr : &deviceOf(context);
        if (!contextStack().empty()) contextStack().pop_back();
        if (device != nullptr) contextStack().push_back(device);
    });
}

EXPORTED cuCtxGetCurrent(Handle* context) {
    return call(__func__, [&] {
        requireInitialized();
        output(context) = contextStack().empty() ? 0 : handleOf(*contextStack().back());
    });
}

EXPORTED cuCtxPushCurrent_v2(Handle context) {
    return call(__func__, [&] { contextStack().push_back(&deviceOf(context)); });
}

EXPORTED cuCtxPopCurrent_v2(Handle* context) {
    return finishingCall(__func__, [&] {
        if (contextStack().empty()) violate(invalidContext, "no context is current on this thread");
        if (context != nullptr) *context = handleOf(*contextStack().back());
        contextStack().pop_back();
    });
}

EXPORTED cuCtxGetDevice(int* ordinal) {
    return call(__func__, [&] { output(ordinal) = currentDevice().ordinal; });
}

EXPORTED cuCtxSynchronize() {
    return finishingCall(__func__, [&] {
        Device& device = currentDevice();
        device.countWait();
        waitFor(endOf(device));
        device.requireHealthy();
    });
}
