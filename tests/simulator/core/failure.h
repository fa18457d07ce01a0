// Error handling for the whole simulator: the status codes, and the Failure exception that carries one.
#pragma once

#include <cstdint>
#include <string>

namespace simulator {

/** The values of CUresult that the simulator returns without error injection. */
enum Status : int {
    success = 0,
    invalidValue = 1,
    outOfMemory = 2,
    notInitialized = 3,
    noDevice = 100,
    invalidDevice = 101,
    invalidImage = 200,
    invalidContext = 201,
    noBinaryForGpu = 209,
    invalidPtx = 218,
    unsupportedPtxVersion = 222,
    invalidHandle = 400,
    notFound = 500,
    notReady = 600,
    illegalAddress = 700,
    launchOutOfResources = 701,
    launchTimeout = 702,
    contextIsDestroyed = 709,
    assertionFailed = 710,
    hostMemoryAlreadyRegistered = 712,
    hostMemoryNotRegistered = 713,
    illegalInstruction = 715,
    misalignedAddress = 716,
    launchFailed = 719,
    notSupported = 801,
    unknownError = 999,
};

/** Thrown inside the simulator. The wrappers in core/call.h turn it into the entry point's return code. */
struct Failure {
    int status;
    /** Describes the broken rule. Empty for errors that correct code can also get, such as out of memory. */
    std::string violation;
};

/** Fails the call with an error that is not the caller's mistake, so no violation is recorded. */
[[noreturn]] void refuse(int status);

/** Fails because the code under test broke a rule. */
[[noreturn]] void violate(int status, const char* pattern, ...) __attribute__((format(printf, 2, 3)));

/** Whether an error is sticky: it ruins the context, so that later calls in that context return it too. */
bool isFatal(int status);

std::string format(const char* pattern, ...) __attribute__((format(printf, 1, 2)));

}  // namespace simulator
