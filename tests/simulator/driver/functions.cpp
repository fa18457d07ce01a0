// The attributes and occupancy of kernels.
#include <algorithm>

#include "core/call.h"
#include "driver/architecture.h"
#include "driver/function.h"

using namespace simulator;

namespace {

/** The values of CUfunction_attribute. */
enum Attribute {
    maximumThreads = 0,
    staticSharedBytes = 1,
    localBytes = 3,
    registers = 4,
    ptxVersion = 5,
    binaryVersion = 6,
    maximumDynamicSharedBytes = 8,
    preferredCarveout = 9,
};

/** Registers are allocated per warp, with each thread's count rounded up to a multiple of 8. */
int threadsThatRegistersAllow(const MachineCode& code) {
    int perThread = std::max(8, (code.registers + 7) / 8 * 8);
    return registersPerBlock / (perThread * ptx::warpSize) * ptx::warpSize;
}

int attributeOf(const Function& function, int attribute) {
    if ((attribute == localBytes || attribute == registers) && function.machineCode.registers == 0) {
        violate(notSupported, "only a cubin tells a kernel's registers and local memory");
    }
    switch (attribute) {
        case maximumThreads: return function.maximumThreads();
        case staticSharedBytes: return function.program->staticSharedBytes();
        case localBytes: return function.machineCode.localBytes;
        case registers: return function.machineCode.registers;
        case ptxVersion:
        case binaryVersion: return function.architecture;
        case maximumDynamicSharedBytes: return function.maximumDynamicSharedBytes;
        default: violate(invalidValue, "the simulated device does not implement attribute %d", attribute);
    }
}

}  // namespace

int Function::maximumThreads() const {
    int bound = program->maximumThreads > 0 ? program->maximumThreads : maximumThreadsPerBlock;
    return std::min({bound, maximumThreadsPerBlock, threadsThatRegistersAllow(machineCode)});
}

EXPORTED cuFuncGetAttribute(int* value, int attribute, Handle function) {
    return call(__func__, [&] {
        healthyDevice();
        output(value) = attributeOf(*resource<Function>(function), attribute);
    });
}

EXPORTED cuFuncSetAttribute(Handle handle, int attribute, int value) {
    return call(__func__, [&] {
        healthyDevice();
        auto function = resource<Function>(handle);
        int room = optInSharedBytesPerBlock() - function->program->staticSharedBytes();
        if (attribute == maximumDynamicSharedBytes && value >= 0 && value <= room) {
            function->maximumDynamicSharedBytes = value;
        } else if (attribute != preferredCarveout || value < -1 || value > 100) {
            violate(invalidValue, "attribute %d cannot be set to %d", attribute, value);
        }
    });
}

EXPORTED cuOccupancyMaxActiveBlocksPerMultiprocessor(int* blocks, Handle handle, int threads, size_t dynamicBytes) {
    return call(__func__, [&] {
        healthyDevice();
        auto function = resource<Function>(handle);
        if (threads <= 0) violate(invalidValue, "a block of %d threads", threads);
        output(blocks) = 0;
        if (threads > function->maximumThreads() || dynamicBytes > size_t(function->maximumDynamicSharedBytes)) return;
        int wholeWarps = (threads + ptx::warpSize - 1) / ptx::warpSize * ptx::warpSize;
        int shared = function->program->staticSharedBytes() + dynamicBytes + reservedSharedBytesPerBlock();
        *blocks = std::min({blocksPerMultiprocessor(), threadsPerMultiprocessor() / wholeWarps,
                            threadsThatRegistersAllow(function->machineCode) / wholeWarps,
                            sharedBytesPerMultiprocessor() / std::max(shared, 1)});
    });
}
