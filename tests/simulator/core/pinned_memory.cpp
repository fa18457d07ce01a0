#include "core/pinned_memory.h"

#include <sys/mman.h>

#include <map>

#include "core/garbage.h"

namespace simulator {
namespace {

struct PinnedBlock {
    Address start;
    uint64_t size;
    Device* device;
    Pinning pinning;
};

auto& blocks = *new std::map<Address, PinnedBlock>;

const PinnedBlock* overlappingBlock(Address address, uint64_t length) {
    auto after = blocks.lower_bound(address + length);
    if (after == blocks.begin()) return nullptr;
    const PinnedBlock& block = std::prev(after)->second;
    return block.start + block.size > address ? &block : nullptr;
}

void addBlock(Device& device, Address start, uint64_t size, Pinning pinning) {
    blocks[start] = {start, size, &device, pinning};
    device.counts[Count::pinnedAllocations]++;
    device.counts[Count::livePinnedBytes] += size;
}

void requireHostAddress(Address address) {
    if (address == 0) violate(invalidValue, "the host address is null");
    if (isDeviceAddress(address)) violate(invalidValue, "device address 0x%lx used as a host address", address);
}

}  // namespace

void* allocatePinnedMemory(Device& device, uint64_t size) {
    uint8_t* bytes = mapGarbage(size);
    addBlock(device, reinterpret_cast<Address>(bytes), size, Pinning::allocated);
    return bytes;
}

void registerHostMemory(Device& device, Address start, uint64_t size) {
    requireHostAddress(start);
    if (overlappingBlock(start, size) != nullptr) refuse(hostMemoryAlreadyRegistered);
    addBlock(device, start, size, Pinning::registered);
}

uint64_t pinnedBlockSize(Address start, Pinning pinning) {
    auto found = blocks.find(start);
    if (found != blocks.end() && found->second.pinning == pinning) return found->second.size;
    if (pinning == Pinning::registered) violate(hostMemoryNotRegistered, "0x%lx is not registered", start);
    violate(invalidValue, "0x%lx is not the start of a live pinned allocation", start);
}

void releasePinnedMemory(Address start) {
    PinnedBlock& block = blocks.at(start);
    block.device->counts[Count::livePinnedBytes] -= block.size;
    if (block.pinning == Pinning::registered) {
        blocks.erase(start);
        return;
    }
    // Release the pages but keep the address range reserved. Otherwise the range could be reused, and a use after free
    // would look like a valid use of pageable memory.
    mmap(reinterpret_cast<void*>(start), block.size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED | MAP_NORESERVE,
         -1, 0);
    block.pinning = Pinning::freed;
}

void releasePinnedMemoryOf(const Device& device) {
    std::vector<Address> starts;
    for (const auto& [start, block] : blocks) {
        if (block.device == &device && block.pinning != Pinning::freed) starts.push_back(start);
    }
    for (Address start : starts) releasePinnedMemory(start);
}

bool isPinned(Address address, uint64_t length) {
    requireHostAddress(address);
    const PinnedBlock* block = overlappingBlock(address, length);
    if (block == nullptr) return false;
    if (block->pinning == Pinning::freed) violate(invalidValue, "0x%lx is in freed pinned memory", address);
    if (address < block->start || address + length > block->start + block->size) {
        violate(invalidValue, "out of bounds: %lu bytes at offset %ld of a pinned block of %lu bytes", length,
                static_cast<int64_t>(address - block->start), block->size);
    }
    return true;
}

}  // namespace simulator
