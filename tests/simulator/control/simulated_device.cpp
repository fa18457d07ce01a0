// The JNI methods of dev.gpuops.simulator.SimulatedDevice. They are in a library separate from libcuda because a JVM
// lets only one class loader load a given native library, and the code under test may load libcuda from another loader.
#include <jni.h>

#include "core/scheduler.h"

#define NATIVE(Result, name) extern "C" JNIEXPORT Result JNICALL Java_dev_gpuops_simulator_SimulatedDevice_##name

using namespace simulator;

namespace {

std::string toString(JNIEnv* java, jstring text) {
    const char* characters = java->GetStringUTFChars(text, nullptr);
    std::string copy = characters;
    java->ReleaseStringUTFChars(text, characters);
    return copy;
}

void throwIllegalArgument(JNIEnv* java, const std::string& message) {
    java->ThrowNew(java->FindClass("java/lang/IllegalArgumentException"), message.c_str());
}

void restartInjection() {
    machine().callsTowardsInjection = 0;
    machine().injectedCall.clear();
}

/**
 * Runs `action` under the machine lock. Make JNI calls only outside this lock: a JNI call may wait for a garbage
 * collection, which a thread inside JCuda may be blocking while it waits for the lock.
 */
template <class Action>
auto locked(Action action) {
    MachineLock lock;
    return action();
}

}  // namespace

NATIVE(jlong, readCount)(JNIEnv* java, jclass, jint ordinal, jstring javaName) {
    std::string name = toString(java, javaName);
    for (int kind = 0; kind < countKinds && ordinal >= 0 && ordinal < maximumDevices; kind++) {
        if (name != countNames[kind]) continue;
        MachineLock lock;
        const Device& device = machine().devices[ordinal];
        return device.counts.values[kind] - (kind < firstLevel ? device.countsAtReset.values[kind] : 0);
    }
    throwIllegalArgument(java, format("device %d has no count named %s", ordinal, name.c_str()));
    return 0;
}

NATIVE(void, clearCounts)(JNIEnv*, jclass) {
    MachineLock lock;
    for (Device& device : machine().devices) device.countsAtReset = device.counts;
    machine().profiles.clear();
}

NATIVE(jstring, readProfiles)(JNIEnv* java, jclass) {
    std::string lines = locked([] {
        std::string joined;
        for (const LaunchProfile& each : machine().profiles) {
            joined += format("%s %ld %ld %ld\n", each.kernel.c_str(), each.threadInstructions, each.busyMultiprocessors,
                             each.longestThreadInstructions);
        }
        return joined;
    });
    return java->NewStringUTF(lines.c_str());
}

NATIVE(jstring, readViolations)(JNIEnv* java, jclass, jboolean clear) {
    std::string lines = locked([&] {
        std::string joined;
        for (const std::string& violation : machine().violations) joined += violation + "\n";
        if (clear) machine().violations.clear();
        return joined;
    });
    return java->NewStringUTF(lines.c_str());
}

NATIVE(void, writeSetting)(JNIEnv* java, jclass, jstring javaName, jstring javaValue) {
    std::string name = toString(java, javaName);
    std::string value = toString(java, javaValue);
    std::string problem = locked([&] {
        if (name == "FAIL_AT" && value != "0") restartInjection();
        return machine().settings.set(name, value);
    });
    if (!problem.empty()) throwIllegalArgument(java, problem);
}

NATIVE(void, restoreSettings)(JNIEnv*, jclass) {
    MachineLock lock;
    machine().settings = Settings::fromEnvironment();
    machine().settings.failAt = 0;
    restartInjection();
}

NATIVE(jstring, readInjectedCall)(JNIEnv* java, jclass) {
    return java->NewStringUTF(locked([] { return machine().injectedCall; }).c_str());
}

NATIVE(void, clearFatalErrors)(JNIEnv*, jclass) {
    MachineLock lock;
    for (Device& device : machine().devices) {
        // Waiting on a ruined context discards its pending work, which would otherwise run once the error is cleared.
        if (device.fatalError != success) waitFor(endOf(device));
        device.fatalError = success;
    }
}
