// The state of a cuBLAS handle, and the helpers that every cuBLAS routine uses.
#pragma once

#include "core/call.h"
#include "core/device_memory.h"
#include "core/scheduler.h"

namespace simulator::cublas {

/** The values of cublasMath_t. */
enum MathMode { defaultMath = 0, tensorOperationMath = 1, pedanticMath = 2, tf32Math = 3, noReducedReduction = 16 };

struct Library : Resource {
    static constexpr const char* noun = "cuBLAS handle";
    using Resource::Resource;

    Handle stream = 0;
    int mathMode = defaultMath;
    bool scalarsOnDevice = false;
    /** Allocated when the handle is created. It stays allocated even if the caller sets a workspace of its own. */
    Address defaultWorkspace = 0;
    bool hasOwnWorkspace = false;
    Address workspace = 0;
    uint64_t workspaceSize = 0;
};

/** The cublasStatus_t for a driver's error. */
int toCublasStatus(int status);

/** Runs an entry point that takes a handle. */
int callWith(const char* name, Handle handle, const std::function<void(Library&)>& body);

/** Counts a routine and queues it on the handle's stream. */
void submit(Library& library, const char* name, std::function<void(Footprint&)> work);

}  // namespace simulator::cublas
