#include "ptx/memory.h"

#include <algorithm>

#include "core/garbage.h"

namespace simulator::ptx {

Memory::Memory(Device& owner, const Launch& launch)
    : device(owner),
      program(*launch.program),
      sharedLayout(program.shared),
      local(launch.block.volume() * program.local.size),
      arguments(launch.arguments) {
    Layout::Placed& dynamic = sharedLayout.variables[0];
    dynamic.offset = (sharedLayout.size + 15) / 16 * 16;
    dynamic.size = launch.dynamicSharedBytes;
    shared.resize(dynamic.offset + dynamic.size);
}

void Memory::beginBlock() {
    fillWithGarbage(shared.data(), shared.size());
    // Cooperative groups keep barriers in the reserved shared memory and never initialize them, so it must start as 0.
    std::fill_n(shared.begin() + program.reservedSharedOffset, program.reservedSharedBytes, 0);
    fillWithGarbage(local.data(), local.size());
}

}  // namespace simulator::ptx
