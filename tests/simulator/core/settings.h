// What a test may choose about the machine.
#pragma once

#include <cstdint>
#include <string>

namespace simulator {

constexpr int maximumDevices = 8;

struct Settings {
    /** Part of the device's name. Setting it sets the memory, the compute capability and the multiprocessors too. */
    std::string model = "GPU";
    int64_t devices = 2;
    /** With 1, each device is a MIG instance of one GPU. */
    int64_t mig = 0;
    int64_t memory = int64_t{1} << 30;
    /** Ten times the major number, plus the minor one. */
    int64_t computeCapability = 80;
    /** Few, so that a grid sized by the device is quick to interpret and its loops go round more than once. */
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
    /** With 1, the failure ruins the context whatever its error is. */
    int64_t failRuins = 0;
    std::string failIn;

    /** The defaults, overridden by the variables GPUOPS_SIMULATOR_<NAME>. */
    static Settings fromEnvironment();

    /** Takes the <NAME> of a variable. Returns what is wrong with the value, or nothing. */
    std::string set(const std::string& name, const std::string& value);
};

}  // namespace simulator
