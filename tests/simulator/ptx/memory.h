// The memory that a block sees, with every address checked.
#pragma once

#include "core/device_memory.h"
#include "ptx/grid.h"

namespace simulator::ptx {

struct Location {
    uint8_t* bytes;
    /** Never Space::generic. */
    Space space;
    /** The device address, or the offset in shared memory. */
    uint64_t position;
};

class Memory {
  public:
    Memory(Device& owner, const Launch& launch);

    uint32_t sharedSize() const { return shared.size(); }

    /** Fills shared and local memory with garbage. */
    void beginBlock();

    Location locate(Space space, uint64_t address, uint32_t size, uint32_t thread) {
        if (space == Space::generic || space == Space::parameter) space = leaveWindow(space, address);
        if (space == Space::shared) {
            // A shared address may come from a 32-bit register, so ignore the upper 32 bits of the stored value.
            uint32_t offset = offsetIn(sharedLayout, static_cast<uint32_t>(address), size, "shared");
            return {shared.data() + offset, space, offset};
        }
        if (space == Space::local) {
            return {
                local.data() + size_t{thread} * program.local.size + offsetIn(program.local, address, size, "local"),
                space, 0};
        }
        if (space == Space::parameter) {
            return {arguments.data() + offsetIn(program.parameters, address, size, "parameter"), space, 0};
        }
        if (!recent.holds(address, size)) recent = findAllocation(device, address, size);
        return {recent.at(address), recent.purpose == Purpose::moduleConstant ? Space::constant : Space::global,
                address};
    }

  private:
    static Space leaveWindow(Space space, uint64_t& address) {
        uint64_t window = address >> 32 << 32;
        Space found = window == sharedWindow      ? Space::shared
                      : window == localWindow     ? Space::local
                      : window == parameterWindow ? Space::parameter
                                                  : Space::global;
        if (found == Space::global) return space == Space::parameter ? Space::local : found;
        address -= window;
        return found;
    }

    static uint32_t offsetIn(const Layout& layout, uint64_t address, uint32_t size, const char* space) {
        uint64_t slot = address >> Layout::slotBits;
        if (slot >= layout.variables.size()) {
            violate(illegalAddress, "out of bounds: 0x%lx is not an address of %s memory", address, space);
        }
        const Layout::Placed& variable = layout.variables[slot];
        int64_t within = address - variable.address;
        if (within < 0 || within + size > variable.size) {
            violate(illegalAddress, "out of bounds: %u bytes at offset %ld of a %s variable of %u bytes", size, within,
                    space, variable.size);
        }
        return variable.offset + within;
    }

    Device& device;
    const Program& program;
    Layout sharedLayout;
    std::vector<uint8_t> shared;
    std::vector<uint8_t> local;
    std::vector<uint8_t> arguments;
    /** Caches the allocation of the last global access, since the next access is likely to be in the same one. */
    Allocation recent;
};

}  // namespace simulator::ptx
