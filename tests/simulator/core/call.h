// The wrapper around the driver's and cuBLAS's entry points. It takes the machine lock, counts the call, injects
// errors, and turns a thrown Failure into a return code.
#pragma once

#include <functional>

#include "core/machine.h"

#define EXPORTED extern "C" int

namespace simulator {

/** Runs an entry point's body and returns its CUresult. If an error is injected, the body is skipped. */
int call(const char* name, const std::function<void()>& body);

/**
 * Like call(), for an entry point that synchronizes or releases a resource. The body runs even when an error is
 * injected, as when a real driver reports an earlier asynchronous failure from such a call. If the body were skipped,
 * no caller could avoid a leak.
 */
int finishingCall(const char* name, const std::function<void()>& body);

/** The body of every generated stub. */
int unimplemented(const char* name);

}  // namespace simulator
