// What a test may choose about the machine.
#pragma once

#include <cstdint>
#include <string>

namespace simulator {

constexpr int maximumDevices = 8;

struct Settings {
    /**
     * The GPU model, which appears in the device's name. Setting MODEL also sets memory, computeCapability and
     * multiprocessors.
     */
    std::string model = "GPU";
    int64_t devices = 2;
    /** With 1, each device is a MIG instance of one GPU. */
    int64_t mig = 0;
    int64_t memory = int64_t{1} << 30;
    /** major * 10 + minor, so 80 is compute capability 8.0. */
    int64_t computeCapability = 80;
    /**
     * Small by default, so that a grid sized from the multiprocessor count is quick to interpret, and grid-stride loops
     * run more than one iteration.
     */
    int64_t multiprocessors = 4;
    int64_t driverVersion = 12090;
    /** With 1, cuBLAS rounds floats to TF32 unless the compute type is pedantic. NVIDIA_TF32_OVERRIDE=1 sets it too. */
    int64_t forceTf32 = 0;
    int64_t seed = 1;
    /** Warp instructions after which a block counts as hung. */
    int64_t instructionLimit = 500'000'000;
    /** The call that fails, counted from 1 among those whose names begin with failIn. At 0 none does. */
    int64_t failAt = 0;
    int64_t failWith = 999;
    int64_t failTimes = 1;
    /** With 1, any injected error is sticky: it ruins the context. */
    int64_t failRuins = 0;
    std::string failIn;

    /** The defaults, overridden by the variables GPUOPS_SIMULATOR_<NAME>. */
    static Settings fromEnvironment();

    /** Sets the setting <NAME>, given without GPUOPS_SIMULATOR_. Returns an error message, or "" on success. */
    std::string set(const std::string& name, const std::string& value);
};

}  // namespace simulator
