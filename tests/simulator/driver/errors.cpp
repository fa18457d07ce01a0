// The names and descriptions of errors. Asking for one is not counted, and no error is injected into it.
#include "core/call.h"

using namespace simulator;

namespace {

struct Error {
    int status;
    const char* name;
    const char* description;
};

constexpr Error errors[] = {
    {0, "CUDA_SUCCESS", "no error"},
    {1, "CUDA_ERROR_INVALID_VALUE", "an argument is out of range"},
    {2, "CUDA_ERROR_OUT_OF_MEMORY", "out of memory"},
    {3, "CUDA_ERROR_NOT_INITIALIZED", "the driver is not initialized"},
    {4, "CUDA_ERROR_DEINITIALIZED", "the driver is shutting down"},
    {34, "CUDA_ERROR_STUB_LIBRARY", "the driver library is a stub"},
    {46, "CUDA_ERROR_DEVICE_UNAVAILABLE", "the device is busy or unavailable"},
    {100, "CUDA_ERROR_NO_DEVICE", "there is no CUDA device"},
    {101, "CUDA_ERROR_INVALID_DEVICE", "no device has this ordinal"},
    {200, "CUDA_ERROR_INVALID_IMAGE", "the module's image is invalid"},
    {201, "CUDA_ERROR_INVALID_CONTEXT", "there is no valid context"},
    {209, "CUDA_ERROR_NO_BINARY_FOR_GPU", "the module was not built for this device"},
    {214, "CUDA_ERROR_ECC_UNCORRECTABLE", "a memory error could not be corrected"},
    {218, "CUDA_ERROR_INVALID_PTX", "the PTX could not be compiled"},
    {220, "CUDA_ERROR_NVLINK_UNCORRECTABLE", "an error of NVLink could not be corrected"},
    {222, "CUDA_ERROR_UNSUPPORTED_PTX_VERSION", "the PTX is newer than the driver"},
    {226, "CUDA_ERROR_CONTAINED", "the device contained an exception"},
    {304, "CUDA_ERROR_OPERATING_SYSTEM", "a system call failed"},
    {400, "CUDA_ERROR_INVALID_HANDLE", "a handle is invalid"},
    {500, "CUDA_ERROR_NOT_FOUND", "no symbol has this name"},
    {600, "CUDA_ERROR_NOT_READY", "the work has not finished"},
    {700, "CUDA_ERROR_ILLEGAL_ADDRESS", "the device used an illegal address"},
    {701, "CUDA_ERROR_LAUNCH_OUT_OF_RESOURCES", "the launch needs too many resources"},
    {702, "CUDA_ERROR_LAUNCH_TIMEOUT", "the kernel ran for too long"},
    {709, "CUDA_ERROR_CONTEXT_IS_DESTROYED", "the context has been destroyed"},
    {710, "CUDA_ERROR_ASSERT", "an assertion failed on the device"},
    {712, "CUDA_ERROR_HOST_MEMORY_ALREADY_REGISTERED", "the host memory is registered already"},
    {713, "CUDA_ERROR_HOST_MEMORY_NOT_REGISTERED", "the host memory is not registered"},
    {714, "CUDA_ERROR_HARDWARE_STACK_ERROR", "a kernel's stack is broken"},
    {715, "CUDA_ERROR_ILLEGAL_INSTRUCTION", "a kernel met an illegal instruction"},
    {716, "CUDA_ERROR_MISALIGNED_ADDRESS", "the device used a misaligned address"},
    {717, "CUDA_ERROR_INVALID_ADDRESS_SPACE", "an address is in the wrong state space"},
    {718, "CUDA_ERROR_INVALID_PC", "a kernel's program counter is invalid"},
    {719, "CUDA_ERROR_LAUNCH_FAILED", "work on the device failed"},
    {721, "CUDA_ERROR_TENSOR_MEMORY_LEAK", "a kernel did not free its tensor memory"},
    {800, "CUDA_ERROR_NOT_PERMITTED", "the operation is not permitted"},
    {801, "CUDA_ERROR_NOT_SUPPORTED", "the operation is not supported"},
    {802, "CUDA_ERROR_SYSTEM_NOT_READY", "the system is not ready"},
    {803, "CUDA_ERROR_SYSTEM_DRIVER_MISMATCH", "the driver's library and kernel module differ"},
    {804, "CUDA_ERROR_COMPAT_NOT_SUPPORTED_ON_DEVICE", "the device has no forward compatibility"},
    {810, "CUDA_ERROR_MPS_CLIENT_TERMINATED", "the MPS server ended this client"},
    {911, "CUDA_ERROR_EXTERNAL_DEVICE", "an external device failed"},
    {999, "CUDA_ERROR_UNKNOWN", "unknown error"},
};

int lookUp(int status, const char* Error::*field, const char** text) {
    if (text == nullptr) return invalidValue;
    *text = nullptr;
    for (const Error& error : errors) {
        if (error.status == status) *text = error.*field;
    }
    return *text == nullptr ? invalidValue : success;
}

}  // namespace

EXPORTED cuGetErrorName(int status, const char** name) {
    return lookUp(status, &Error::name, name);
}

EXPORTED cuGetErrorString(int status, const char** text) {
    return lookUp(status, &Error::description, text);
}
