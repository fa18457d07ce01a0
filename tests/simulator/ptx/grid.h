// Running a launch.
#pragma once

#include <memory>

#include "core/footprint.h"
#include "core/machine.h"
#include "ptx/program.h"

namespace simulator::ptx {

struct Extent {
    uint32_t x;
    uint32_t y;
    uint32_t z;

    uint64_t volume() const { return uint64_t{x} * y * z; }

    /** Converts a linear index to (x, y, z) coordinates, where x varies fastest. */
    Extent pointAt(uint64_t number) const {
        return {uint32_t(number % x), uint32_t(number / x % y), uint32_t(number / x / y)};
    }
};

struct Launch {
    std::shared_ptr<const Program> program;
    Extent grid;
    Extent block;
    uint32_t dynamicSharedBytes;
    std::vector<uint8_t> arguments;
};

/** Runs the blocks one after another, in an order that the seed picks. */
void runGrid(Device& device, const Launch& launch, Footprint& footprint);

}  // namespace simulator::ptx
