// Initialization, versions, and what a device says about itself.
#include <cstdio>

#include "core/call.h"
#include "core/visibility.h"
#include "driver/architecture.h"

using namespace simulator;

namespace {

/** The numbers are those of CUdevice_attribute. */
int attributeOf(const Device& device, int attribute) {
    switch (attribute) {
        case 1:                                 // MAX_THREADS_PER_BLOCK
        case 2:                                 // MAX_BLOCK_DIM_X
        case 3: return maximumThreadsPerBlock;  // MAX_BLOCK_DIM_Y
        case 4: return maximumBlockDepth;
        case 5: return INT32_MAX;          // MAX_GRID_DIM_X
        case 6:                            // MAX_GRID_DIM_Y
        case 7: return maximumGridHeight;  // MAX_GRID_DIM_Z
        case 8: return defaultSharedBytesPerBlock;
        case 9: return 65536;               // TOTAL_CONSTANT_MEMORY
        case 10: return 32;                 // WARP_SIZE
        case 11: return INT32_MAX;          // MAX_PITCH
        case 12:                            // MAX_REGISTERS_PER_BLOCK
        case 82: return registersPerBlock;  // MAX_REGISTERS_PER_MULTIPROCESSOR
        case 13:                            // CLOCK_RATE
        case 36: return 1000000;            // MEMORY_CLOCK_RATE
        case 16: return static_cast<int>(machine().settings.multiprocessors);
        case 33: return visibleDevices()[device.ordinal] + 1;  // PCI_BUS_ID
        case 37: return 256;                                   // GLOBAL_MEMORY_BUS_WIDTH
        case 38: return 4 << 20;                               // L2_CACHE_SIZE
        case 39: return threadsPerMultiprocessor();
        case 40: return 2;  // ASYNC_ENGINE_COUNT
        case 75: return computeCapability() / 10;
        case 76: return computeCapability() % 10;
        case 81: return sharedBytesPerMultiprocessor();
        case 97: return optInSharedBytesPerBlock();
        case 106: return blocksPerMultiprocessor();
        case 111: return reservedSharedBytesPerBlock();
        case 15:             // GPU_OVERLAP
        case 31:             // CONCURRENT_KERNELS
        case 41:             // UNIFIED_ADDRESSING
        case 99: return 1;   // HOST_REGISTER_SUPPORTED
        case 17:             // KERNEL_EXEC_TIMEOUT
        case 18:             // INTEGRATED
        case 19:             // CAN_MAP_HOST_MEMORY
        case 20:             // COMPUTE_MODE
        case 32:             // ECC_ENABLED
        case 34:             // PCI_DEVICE_ID
        case 35:             // TCC_DRIVER
        case 50:             // PCI_DOMAIN_ID
        case 83:             // MANAGED_MEMORY
        case 88:             // PAGEABLE_MEMORY_ACCESS
        case 95:             // COOPERATIVE_LAUNCH
        case 113:            // READ_ONLY_HOST_REGISTER_SUPPORTED
        case 115: return 0;  // MEMORY_POOLS_SUPPORTED
        default: violate(invalidValue, "the simulated device does not implement attribute %d", attribute);
    }
}

}  // namespace

EXPORTED cuInit(unsigned flags) {
    return call(__func__, [&] {
        if (flags != 0) violate(invalidValue, "the flags must be 0");
        if (visibleDevices().empty()) refuse(noDevice);
        machine().initialized = true;
    });
}

// NVRTC asks for the driver's private export tables, and works without them. The code under test does not make this
// call, so it is neither counted nor a violation.
EXPORTED cuGetExportTable(const void**, const void*) {
    return notSupported;
}

EXPORTED cuDriverGetVersion(int* version) {
    return call(__func__, [&] { output(version) = static_cast<int>(machine().settings.driverVersion); });
}

EXPORTED cuDeviceGetCount(int* count) {
    return call(__func__, [&] {
        requireInitialized();
        output(count) = static_cast<int>(visibleDevices().size());
    });
}

EXPORTED cuDeviceGet(int* device, int ordinal) {
    return call(__func__, [&] { output(device) = deviceAt(ordinal).ordinal; });
}

EXPORTED cuDeviceGetName(char* name, int length, int ordinal) {
    return call(__func__, [&] {
        if (length <= 0) violate(invalidValue, "no room for the name");
        deviceAt(ordinal);
        std::snprintf(&output(name), length, "Simulated %s %d", machine().settings.model.c_str(),
                      visibleDevices()[ordinal]);
    });
}

// For a MIG instance, only cuDeviceGetUuid_v2 gives its own UUID. This first version gives that of the whole GPU.
EXPORTED cuDeviceGetUuid(std::array<unsigned char, 16>* uuid, int ordinal) {
    return call(__func__, [&] {
        deviceAt(ordinal);
        output(uuid).fill(uuidByte(machine().settings.mig ? maximumDevices : visibleDevices()[ordinal]));
    });
}

EXPORTED cuDeviceTotalMem_v2(size_t* bytes, int ordinal) {
    return call(__func__, [&] {
        deviceAt(ordinal);
        output(bytes) = machine().settings.memory;
    });
}

EXPORTED cuDeviceGetAttribute(int* value, int attribute, int ordinal) {
    return call(__func__, [&] { output(value) = attributeOf(deviceAt(ordinal), attribute); });
}
