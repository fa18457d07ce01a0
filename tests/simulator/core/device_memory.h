// Device memory. Device addresses never overlap host addresses. Each allocation has a 64 GiB slot of the address space
// to itself, and no slot is reused, so overruns and uses after free are detected.
#pragma once

#include "core/machine.h"

namespace simulator {

using Address = uint64_t;

enum class Purpose { caller, moduleVariable, moduleConstant };

struct Allocation {
    Address start = 0;
    uint64_t size = 0;
    uint8_t* bytes = nullptr;
    Device* device = nullptr;
    Purpose purpose = Purpose::caller;

    bool holds(Address address, uint64_t length) const {
        return address - start <= size && length <= size - (address - start);
    }

    uint8_t* at(Address address) const { return bytes + (address - start); }
};

bool isDeviceAddress(Address address);

uint64_t freeDeviceBytes(Device& device);

const Allocation& allocateDeviceMemory(Device& device, uint64_t size, Purpose purpose);

void freeDeviceMemory(Address start);

void freeDeviceMemoryOf(const Device& device);

/**
 * Returns the device's allocation that contains the whole address range. If there is none, throws a violation with the
 * given status and a message that names the cause.
 */
const Allocation& findAllocation(const Device& device, Address address, uint64_t length, int status = illegalAddress);

inline uint8_t* deviceBytes(const Device& device, Address address, uint64_t length) {
    return findAllocation(device, address, length).at(address);
}

}  // namespace simulator
