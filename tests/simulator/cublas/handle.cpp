#include "cublas/handle.h"

namespace simulator::cublas {
namespace {

struct StatusText {
    int status;
    const char* name;
    const char* description;
};

constexpr StatusText statusTexts[] = {
    {0, "CUBLAS_STATUS_SUCCESS", "no error"},
    {1, "CUBLAS_STATUS_NOT_INITIALIZED", "the library is not initialized"},
    {3, "CUBLAS_STATUS_ALLOC_FAILED", "an allocation failed"},
    {7, "CUBLAS_STATUS_INVALID_VALUE", "an argument is out of range"},
    {8, "CUBLAS_STATUS_ARCH_MISMATCH", "the device lacks a feature"},
    {11, "CUBLAS_STATUS_MAPPING_ERROR", "device memory could not be reached"},
    {13, "CUBLAS_STATUS_EXECUTION_FAILED", "the routine could not run"},
    {14, "CUBLAS_STATUS_INTERNAL_ERROR", "an internal operation failed"},
    {15, "CUBLAS_STATUS_NOT_SUPPORTED", "the operation is not supported"},
};

const char* describe(int status, const char* StatusText::*field) {
    for (const StatusText& text : statusTexts) {
        if (text.status == status) return text.*field;
    }
    return "unknown status";
}

}  // namespace

int toCublasStatus(int status) {
    switch (status) {
        case success: return 0;
        case notInitialized:
        case invalidContext:
        case contextIsDestroyed:
        case invalidHandle: return 1;
        case outOfMemory: return 3;
        case invalidValue: return 7;
        case noBinaryForGpu: return 8;
        case notSupported: return 15;
        default: return 13;
    }
}

int callWith(const char* name, Handle handle, const std::function<void(Library&)>& body) {
    return toCublasStatus(call(name, [&] {
        healthyDevice();
        body(*resource<Library>(handle));
    }));
}

void submit(Library& library, const char* name, std::function<void(Footprint&)> work) {
    // The manual guarantees that a workspace of 16 KiB is enough, so treat anything smaller as too small.
    if (library.hasOwnWorkspace && library.workspaceSize < 16 * 1024) refuse(outOfMemory);
    enqueue(streamFor(library.stream), name,
            [work = std::move(work), &device = library.device, start = library.workspace,
             size = library.workspaceSize](Footprint& footprint) {
                work(footprint);
                // Any routine may use all of the workspace, so two streams cannot share one.
                if (size > 0) findAllocation(device, start, size);
                footprint.writes.add(start, size);
            });
    library.device.counts[Count::cublasCalls]++;
    library.device.counts[Count::defaultWorkspaceCalls] += !library.hasOwnWorkspace;
}

EXPORTED cublasCreate_v2(Handle* handle) {
    return toCublasStatus(call(__func__, [&] {
        Device& device = healthyDevice();
        Handle& result = output(handle);
        auto library = std::make_shared<Library>(device);
        uint64_t mebibytes = machine().settings.computeCapability >= 90 ? 32 : 4;
        library->defaultWorkspace = allocateDeviceMemory(device, mebibytes << 20, Purpose::caller).start;
        result = addResource(library);
        device.counts[Count::liveHandles]++;
    }));
}

EXPORTED cublasDestroy_v2(Handle handle) {
    return toCublasStatus(finishingCall(__func__, [&] {
        Device& device = resource<Library>(handle)->device;
        waitImplicitly(device);
        freeDeviceMemory(resource<Library>(handle)->defaultWorkspace);
        removeResource(handle);
        device.counts[Count::liveHandles]--;
        device.requireHealthy();
    }));
}

extern "C" const char* cublasGetStatusName(int status) {
    return describe(status, &StatusText::name);
}

extern "C" const char* cublasGetStatusString(int status) {
    return describe(status, &StatusText::description);
}

EXPORTED cublasSetStream_v2(Handle handle, Handle stream) {
    return callWith(__func__, handle, [&](Library& library) {
        streamFor(stream);
        library.stream = stream;
        // As the manual says, setting the stream resets the handle to its default workspace.
        library.hasOwnWorkspace = false;
        library.workspaceSize = 0;
    });
}

EXPORTED cublasGetStream_v2(Handle handle, Handle* stream) {
    return callWith(__func__, handle, [&](Library& library) { output(stream) = library.stream; });
}

EXPORTED cublasSetMathMode(Handle handle, int mode) {
    return callWith(__func__, handle, [&](Library& library) {
        int precision = mode & ~noReducedReduction;
        if (precision == tensorOperationMath) violate(notSupported, "CUBLAS_TENSOR_OP_MATH is deprecated");
        if (precision < defaultMath || precision > tf32Math) violate(invalidValue, "unknown math mode %d", mode);
        library.mathMode = mode;
    });
}

EXPORTED cublasGetMathMode(Handle handle, int* mode) {
    return callWith(__func__, handle, [&](Library& library) { output(mode) = library.mathMode; });
}

EXPORTED cublasSetPointerMode_v2(Handle handle, int mode) {
    return callWith(__func__, handle, [&](Library& library) {
        if (mode != 0 && mode != 1) violate(invalidValue, "unknown pointer mode %d", mode);
        library.scalarsOnDevice = mode == 1;
    });
}

EXPORTED cublasGetPointerMode_v2(Handle handle, int* mode) {
    return callWith(__func__, handle, [&](Library& library) { output(mode) = library.scalarsOnDevice; });
}

EXPORTED cublasSetWorkspace_v2(Handle handle, Address workspace, size_t size) {
    return callWith(__func__, handle, [&](Library& library) {
        if (workspace % 256 != 0) violate(invalidValue, "misaligned workspace: it needs 256 bytes");
        if (size > 0) findAllocation(library.device, workspace, size, invalidValue);
        library.hasOwnWorkspace = true;
        library.workspace = workspace;
        library.workspaceSize = size;
    });
}

}  // namespace simulator::cublas
