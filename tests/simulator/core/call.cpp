#include "core/call.h"

#include <cstring>
#include <exception>
#include <optional>

namespace simulator {
namespace {

std::optional<int> takeInjectedError(const char* name, Device* current) {
    Machine& state = machine();
    const Settings& settings = state.settings;
    if (settings.failAt == 0 || std::strncmp(name, settings.failIn.c_str(), settings.failIn.size()) != 0)
        return std::nullopt;
    int64_t past = ++state.callsTowardsInjection - settings.failAt;
    if (past < 0 || past >= settings.failTimes) return std::nullopt;
    state.injectedCall = name;
    int error = static_cast<int>(settings.failWith);
    if ((isFatal(error) || settings.failRuins) && current != nullptr) current->fatalError = error;
    return error;
}

int runBody(const char* name, const std::function<void()>& body) {
    try {
        body();
        return success;
    } catch (const Failure& failure) {
        if (!failure.violation.empty()) machine().recordViolation(name + (": " + failure.violation));
        return failure.status;
    } catch (const std::exception& exception) {
        machine().recordViolation(format("%s: the simulator itself failed: %s", name, exception.what()));
        return unknownError;
    }
}

int enter(const char* name, bool finishes, const std::function<void()>& body) {
    MachineLock lock;
    Device* current = contextStack().empty() ? nullptr : contextStack().back();
    (current != nullptr ? *current : machine().devices[0]).counts[Count::calls]++;
    std::optional<int> injected = takeInjectedError(name, current);
    if (!injected) return runBody(name, body);
    if (finishes) runBody(name, body);
    return *injected;
}

}  // namespace

int call(const char* name, const std::function<void()>& body) {
    return enter(name, false, body);
}

int finishingCall(const char* name, const std::function<void()>& body) {
    return enter(name, true, body);
}

int unimplemented(const char* name) {
    return call(name, [] { violate(notSupported, "the simulated device does not implement this call"); });
}

}  // namespace simulator
