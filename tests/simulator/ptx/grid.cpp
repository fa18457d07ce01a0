#include "ptx/grid.h"

#include <algorithm>
#include <numeric>

#include "ptx/block.h"

namespace simulator::ptx {
namespace {

constexpr size_t mostProfiles = 4096;

/** A multiprocessor is busy if it has at least half the work of the busiest. */
int64_t countBusy(const std::vector<int64_t>& loads) {
    int64_t greatest = *std::max_element(loads.begin(), loads.end());
    return std::count_if(loads.begin(), loads.end(), [&](int64_t load) { return 2 * load >= greatest; });
}

}  // namespace

void runGrid(Device& device, const Launch& launch, Footprint& footprint) {
    Block block(device, launch);
    // A step that is coprime with the block count visits every block exactly once, without storing a permutation.
    uint64_t count = launch.grid.volume();
    uint64_t step = block.random() % count;
    while (std::gcd(step, count) != 1) step++;
    uint64_t number = block.random() % count;
    std::vector<int64_t> loads(machine().settings.multiprocessors);
    int64_t instructionsBefore = device.counts[Count::threadInstructions];
    int64_t longestThread = 0;
    for (uint64_t done = 0; done < count; done++, number = (number + step) % count) {
        // As on a GPU, a block goes to the multiprocessor that is free first.
        *std::min_element(loads.begin(), loads.end()) += block.run(launch.grid.pointAt(number));
        longestThread = std::max(longestThread, block.longestThread());
    }
    block.races.describe(footprint);

    LaunchProfile profile{launch.program->name, device.counts[Count::threadInstructions] - instructionsBefore,
                          countBusy(loads), longestThread};
    device.counts[Count::busyMultiprocessors] += profile.busyMultiprocessors;
    device.counts[Count::longestThreadInstructions] += longestThread;
    if (machine().profiles.size() < mostProfiles) machine().profiles.push_back(profile);
}

}  // namespace simulator::ptx
