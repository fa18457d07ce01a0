// Pinned (page-locked) host memory, either allocated by the driver or registered with cuMemHostRegister.
#pragma once

#include "core/device_memory.h"

namespace simulator {

enum class Pinning { allocated, registered, freed };

void* allocatePinnedMemory(Device& device, uint64_t size);

void registerHostMemory(Device& device, Address start, uint64_t size);

/** The size of the pinned block at `start`. Fails unless a block starts there and was pinned as `pinning` says. */
uint64_t pinnedBlockSize(Address start, Pinning pinning);

void releasePinnedMemory(Address start);

void releasePinnedMemoryOf(const Device& device);

/** Whether a copy's host range is pinned. Fails if it is null, freed, partly pinned, or on a device. */
bool isPinned(Address address, uint64_t length);

}  // namespace simulator
