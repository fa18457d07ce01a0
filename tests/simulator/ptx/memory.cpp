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
    // The header of cooperative groups never clears its barriers there, so they must begin as 0.
    std::fill_n(shared.begin() + program.reservedSharedOffset, program.reservedSharedBytes, 0);
    fillWithGarbage(local.data(), local.size());
}

}  // namespace simulator::ptx
