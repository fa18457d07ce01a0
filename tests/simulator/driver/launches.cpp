// Checking a launch against the device's limits, and queueing it.
#include <cstring>
#include <utility>

#include "core/call.h"
#include "core/scheduler.h"
#include "driver/architecture.h"
#include "driver/function.h"
#include "ptx/grid.h"

using namespace simulator;

namespace {

void requireWithinLimits(const Function& function, const ptx::Launch& launch) {
    const char* name = function.program->name.c_str();
    const auto& [width, height, depth] = launch.grid;
    if (width == 0 || height == 0 || depth == 0 || width > INT32_MAX || height > maximumGridHeight ||
        depth > maximumGridHeight) {
        violate(invalidValue, "launch limit: %s on a grid of %ux%ux%u", name, width, height, depth);
    }
    const ptx::Extent& block = launch.block;
    if (block.x > maximumThreadsPerBlock || block.y > maximumThreadsPerBlock || block.z > maximumBlockDepth ||
        block.volume() == 0 || block.volume() > maximumThreadsPerBlock) {
        violate(invalidValue, "launch limit: %s with blocks of %ux%ux%u", name, block.x, block.y, block.z);
    }
    if (block.volume() > uint64_t(function.maximumThreads())) {
        violate(launchOutOfResources, "launch limit: the bounds and registers of %s allow %d threads, not %lu", name,
                function.maximumThreads(), block.volume());
    }
    if (launch.dynamicSharedBytes > unsigned(function.maximumDynamicSharedBytes)) {
        violate(invalidValue, "launch limit: %s may have %d bytes of dynamic shared memory, not %u", name,
                function.maximumDynamicSharedBytes, launch.dynamicSharedBytes);
    }
}

std::vector<uint8_t> copyArguments(const ptx::Program& program, void** arguments) {
    std::vector<uint8_t> bytes(program.parameters.size);
    for (size_t index = 0; index < program.parameters.variables.size(); index++) {
        if (arguments == nullptr || arguments[index] == nullptr) {
            violate(invalidValue, "argument %zu of %s is missing", index, program.name.c_str());
        }
        const auto& parameter = program.parameters.variables[index];
        std::memcpy(bytes.data() + parameter.offset, arguments[index], parameter.size);
    }
    return bytes;
}

}  // namespace

EXPORTED cuLaunchKernel(Handle functionHandle, unsigned gridX, unsigned gridY, unsigned gridZ, unsigned blockX,
                        unsigned blockY, unsigned blockZ, unsigned sharedBytes, Handle streamHandle, void** arguments,
                        void** extra) {
    return call(__func__, [&] {
        Device& device = healthyDevice();
        auto function = resource<Function>(functionHandle);
        Stream& stream = streamFor(streamHandle);
        if (extra != nullptr) violate(notSupported, "arguments in 'extra' are not supported");
        ptx::Launch launch{function->program,
                           {gridX, gridY, gridZ},
                           {blockX, blockY, blockZ},
                           sharedBytes,
                           copyArguments(*function->program, arguments)};
        requireWithinLimits(*function, launch);
        enqueue(stream, "kernel " + function->program->name,
                [launch, &device](Footprint& footprint) { ptx::runGrid(device, launch, footprint); });
        device.counts[Count::launches]++;
        device.counts[Count::kernelsUsed] += !std::exchange(function->launched, true);
        device.counts[Count::sharedBytes] += function->program->staticSharedBytes() + sharedBytes;
        device.counts[Count::localBytes] += function->machineCode.localBytes;
    });
}
