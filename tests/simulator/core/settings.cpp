#include "core/settings.h"

#include <cerrno>
#include <cstdio>
#include <cstdlib>

#include "core/failure.h"

namespace simulator {
namespace {

struct NumericSetting {
    const char* name;
    int64_t Settings::*field;
    int64_t least;
    int64_t greatest;
};

constexpr NumericSetting numericSettings[] = {
    {"DEVICES", &Settings::devices, 0, maximumDevices},
    {"MEMORY", &Settings::memory, 0, int64_t{256} << 30},
    {"MIG", &Settings::mig, 0, 1},
    {"COMPUTE_CAPABILITY", &Settings::computeCapability, 10, 999},
    {"DRIVER_VERSION", &Settings::driverVersion, 0, 99999},
    {"FORCE_TF32", &Settings::forceTf32, 0, 1},
    {"SEED", &Settings::seed, INT64_MIN, INT64_MAX},
    {"INSTRUCTION_LIMIT", &Settings::instructionLimit, 1, INT32_MAX},
    {"FAIL_AT", &Settings::failAt, 0, INT64_MAX},
    {"FAIL_WITH", &Settings::failWith, 0, 999},
    {"FAIL_TIMES", &Settings::failTimes, 1, INT32_MAX},
    {"FAIL_RUINS", &Settings::failRuins, 0, 1},
};

struct Model {
    const char* name;
    int computeCapability;
    int multiprocessors;
    int64_t gigabytes;
};

/** The A100 is the 40 GB model, and the H100 is the SXM model. */
constexpr Model models[] = {
    {"T4", 75, 40, 16},    {"A10", 86, 72, 24},   {"L4", 89, 58, 24},
    {"A100", 80, 108, 40}, {"H100", 90, 132, 80}, {"B200", 100, 148, 180},
};

std::string poseAs(Settings& settings, const std::string& name) {
    for (const Model& model : models) {
        if (name != model.name) continue;
        settings.model = name;
        settings.computeCapability = model.computeCapability;
        settings.multiprocessors = model.multiprocessors;
        settings.memory = model.gigabytes * 1'000'000'000;
        return "";
    }
    return format("MODEL must be T4, A10, L4, A100, H100 or B200, not '%s'", name.c_str());
}

void readVariable(Settings& settings, const std::string& name) {
    const char* value = std::getenv(("GPUOPS_SIMULATOR_" + name).c_str());
    std::string problem = value == nullptr ? "" : settings.set(name, value);
    if (!problem.empty()) {
        // Exit, because an error code would look like a machine with no GPU, and the test would go on without the
        // device.
        std::fprintf(stderr, "simulated device: GPUOPS_SIMULATOR_%s\n", problem.c_str());
        std::_Exit(64);
    }
}

}  // namespace

Settings Settings::fromEnvironment() {
    Settings settings;
    const char* tf32 = std::getenv("NVIDIA_TF32_OVERRIDE");
    settings.forceTf32 = tf32 != nullptr && std::string(tf32) == "1";
    readVariable(settings, "MODEL");
    for (const NumericSetting& setting : numericSettings) readVariable(settings, setting.name);
    readVariable(settings, "FAIL_IN");
    return settings;
}

std::string Settings::set(const std::string& name, const std::string& value) {
    if (name == "MODEL") return poseAs(*this, value);
    if (name == "FAIL_IN") {
        failIn = value;
        return "";
    }
    for (const NumericSetting& setting : numericSettings) {
        if (name != setting.name) continue;
        char* end = nullptr;
        errno = 0;
        int64_t number = std::strtoll(value.c_str(), &end, 10);
        if (value.empty() || *end != '\0' || errno != 0 || number < setting.least || number > setting.greatest) {
            return format("%s must be a whole number from %ld to %ld, not '%s'", setting.name, setting.least,
                          setting.greatest, value.c_str());
        }
        this->*setting.field = number;
        return "";
    }
    return name + " is not a setting";
}

}  // namespace simulator
