#include "core/device_memory.h"

#include <sys/mman.h>

#include <unordered_map>

#include "core/garbage.h"

namespace simulator {
namespace {

constexpr int slotBits = 36;
constexpr uint64_t firstSlot = uint64_t{1} << (62 - slotBits);
// An allocation starts 16 GiB into its slot, so that an underrun stays in the slot and is reported as out of bounds,
// not as a stray address. The extra 256 bytes leave it with only the alignment that the driver guarantees.
constexpr uint64_t startInSlot = (uint64_t{1} << 34) + 256;
constexpr uint64_t largestAllocation = uint64_t{32} << 30;
constexpr uint64_t mappedFrom = 1 << 20;

auto& allocations = *new std::unordered_map<uint64_t, Allocation>;
uint64_t nextSlot = firstSlot;

}  // namespace

bool isDeviceAddress(Address address) {
    return address >> slotBits >= firstSlot && address >> slotBits < nextSlot;
}

uint64_t freeDeviceBytes(Device& device) {
    int64_t left = machine().settings.memory - device.counts[Count::liveDeviceBytes];
    return left > 0 ? left : 0;
}

const Allocation& allocateDeviceMemory(Device& device, uint64_t size, Purpose purpose) {
    if (purpose == Purpose::caller && size > freeDeviceBytes(device)) refuse(outOfMemory);
    if (size > largestAllocation) violate(notSupported, "the simulated device allocates up to 32 GiB at once");
    uint8_t* bytes = size >= mappedFrom ? mapGarbage(size) : new uint8_t[size];
    if (size < mappedFrom) fillWithGarbage(bytes, size);
    if (purpose == Purpose::caller) device.counts[Count::liveDeviceBytes] += size;
    uint64_t slot = nextSlot++;
    return allocations[slot] = {(slot << slotBits) + startInSlot, size, bytes, &device, purpose};
}

void freeDeviceMemory(Address start) {
    const Allocation& allocation = allocations.at(start >> slotBits);
    if (allocation.purpose == Purpose::caller) allocation.device->counts[Count::liveDeviceBytes] -= allocation.size;
    if (allocation.size >= mappedFrom) {
        munmap(allocation.bytes, allocation.size);
    } else {
        delete[] allocation.bytes;
    }
    allocations.erase(start >> slotBits);
}

void freeDeviceMemoryOf(const Device& device) {
    std::vector<Address> starts;
    for (const auto& [slot, allocation] : allocations) {
        if (allocation.device == &device) starts.push_back(allocation.start);
    }
    for (Address start : starts) freeDeviceMemory(start);
}

const Allocation& findAllocation(const Device& device, Address address, uint64_t length, int status) {
    auto found = allocations.find(address >> slotBits);
    if (found == allocations.end()) {
        if (isDeviceAddress(address)) violate(status, "0x%lx is in freed device memory", address);
        violate(status, "0x%lx is not a device address (null, stray, or a host address)", address);
    }
    const Allocation& allocation = found->second;
    if (allocation.device != &device) {
        violate(status, "0x%lx is memory of device %d, used on device %d", address, allocation.device->ordinal,
                device.ordinal);
    }
    if (!allocation.holds(address, length)) {
        violate(status, "out of bounds: %lu bytes at offset %ld of an allocation of %lu bytes", length,
                static_cast<int64_t>(address - allocation.start), allocation.size);
    }
    return allocation;
}

}  // namespace simulator
