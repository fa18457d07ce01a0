#include "core/machine.h"

#include <cstdio>
#include <mutex>

#include "core/report.h"
#include "core/visibility.h"

namespace simulator {
namespace {

std::mutex mutex;

}  // namespace

// Here and elsewhere, global state is never destroyed: other threads may still be calling while the process exits.
Machine& machine() {
    static Machine* instance = [] {
        auto* created = new Machine;
        for (int ordinal = 0; ordinal < maximumDevices; ordinal++) created->devices[ordinal].ordinal = ordinal;
        return created;
    }();
    return *instance;
}

void Machine::recordViolation(const std::string& message) {
    std::fprintf(stderr, "simulated device: %s\n", message.c_str());
    violations.push_back(message);
}

MachineLock::MachineLock() {
    mutex.lock();
}

MachineLock::~MachineLock() {
    updateReport();
    mutex.unlock();
}

std::vector<Device*>& contextStack() {
    thread_local std::vector<Device*> stack;
    return stack;
}

void requireInitialized() {
    if (!machine().initialized) violate(notInitialized, "cuInit has not been called");
}

Device& deviceAt(int ordinal) {
    requireInitialized();
    if (ordinal < 0 || ordinal >= static_cast<int>(visibleDevices().size())) refuse(invalidDevice);
    return machine().devices[ordinal];
}

Device& currentDevice() {
    requireInitialized();
    if (contextStack().empty()) violate(invalidContext, "no context is current on this thread");
    Device& device = *contextStack().back();
    if (!device.isActive()) violate(contextIsDestroyed, "the current context has been released");
    return device;
}

Device& healthyDevice() {
    Device& device = currentDevice();
    device.requireHealthy();
    return device;
}

}  // namespace simulator
