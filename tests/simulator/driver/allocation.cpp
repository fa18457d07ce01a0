// Allocating and freeing device memory and pinned memory.
#include "core/call.h"
#include "core/pinned_memory.h"
#include "core/scheduler.h"

using namespace simulator;

namespace {

void requireSize(size_t size) {
    if (size == 0) violate(invalidValue, "the size is 0");
}

void allocatePinned(void** pointer, size_t size, unsigned flags) {
    Device& device = healthyDevice();
    requireSize(size);
    if (flags > 7) violate(invalidValue, "unknown flags 0x%x", flags);
    void*& result = output(pointer);
    result = allocatePinnedMemory(device, size);
}

void releasePinned(Address start, Pinning pinning) {
    Device& device = currentDevice();
    Footprint use;
    use.writes.add(start, pinnedBlockSize(start, pinning));
    bool inUse = conflictsWithPendingCopy(use);
    // Run the pending copy before releasing the memory, or it would later access freed memory. The missing wait is
    // still reported below.
    if (inUse) {
        for (Device& any : machine().devices) waitImplicitly(any);
    }
    releasePinnedMemory(start);
    device.requireHealthy();
    if (inUse) violate(success, "missing wait: a pending copy still uses this pinned memory");
}

}  // namespace

EXPORTED cuMemGetInfo_v2(size_t* free, size_t* total) {
    return call(__func__, [&] {
        output(free) = freeDeviceBytes(healthyDevice());
        output(total) = machine().settings.memory;
    });
}

EXPORTED cuMemAlloc_v2(Address* address, size_t size) {
    return call(__func__, [&] {
        Device& device = healthyDevice();
        requireSize(size);
        Address& result = output(address);
        result = allocateDeviceMemory(device, size, Purpose::caller).start;
        device.counts[Count::deviceAllocations]++;
    });
}

EXPORTED cuMemFree_v2(Address address) {
    return finishingCall(__func__, [&] {
        Device& device = currentDevice();
        const Allocation& allocation = findAllocation(device, address, 0, invalidValue);
        if (allocation.start != address || allocation.purpose != Purpose::caller) {
            violate(invalidValue, "0x%lx did not come from cuMemAlloc", address);
        }
        waitImplicitly(device);
        freeDeviceMemory(address);
        device.requireHealthy();
    });
}

EXPORTED cuMemHostAlloc(void** pointer, size_t size, unsigned flags) {
    return call(__func__, [&] { allocatePinned(pointer, size, flags); });
}

EXPORTED cuMemAllocHost_v2(void** pointer, size_t size) {
    return call(__func__, [&] { allocatePinned(pointer, size, 0); });
}

EXPORTED cuMemFreeHost(Address start) {
    return finishingCall(__func__, [&] { releasePinned(start, Pinning::allocated); });
}

EXPORTED cuMemHostRegister_v2(Address start, size_t size, unsigned flags) {
    return call(__func__, [&] {
        Device& device = healthyDevice();
        requireSize(size);
        if (flags > 3) violate(notSupported, "only the flags PORTABLE and DEVICEMAP are supported, not 0x%x", flags);
        registerHostMemory(device, start, size);
    });
}

EXPORTED cuMemHostUnregister(Address start) {
    return finishingCall(__func__, [&] { releasePinned(start, Pinning::registered); });
}
