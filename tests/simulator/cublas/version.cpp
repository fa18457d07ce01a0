// The library's version. The build compiles this file once for each CUDA_MAJOR.
#include "cublas/handle.h"

namespace simulator::cublas {
namespace {

/** The major number, the minor one and the patch level. */
constexpr int version[] = {CUDA_MAJOR, CUDA_MAJOR == 12 ? 6 : 1, CUDA_MAJOR == 12 ? 4 : 0};

}  // namespace

// The manual allows a null handle here.
EXPORTED cublasGetVersion_v2(Handle, int* number) {
    return toCublasStatus(call(__func__, [&] { output(number) = version[0] * 10000 + version[1] * 100 + version[2]; }));
}

EXPORTED cublasGetProperty(int property, int* value) {
    return toCublasStatus(call(__func__, [&] {
        if (property < 0 || property > 2) violate(invalidValue, "unknown property %d", property);
        output(value) = version[property];
    }));
}

}  // namespace simulator::cublas
