// Loading modules, and finding what is in them.
#include "core/call.h"
#include "core/scheduler.h"
#include "driver/architecture.h"
#include "driver/function.h"
#include "ptx/linker.h"
#include "ptx/module_variables.h"
#include "ptx/parser.h"

using namespace simulator;

namespace {

struct Module : Resource {
    static constexpr const char* noun = "module";
    using Resource::Resource;

    ptx::ModuleVariables variables;
    std::map<std::string, Handle> functions;

    void release() {
        for (const auto& [name, handle] : functions) removeResource(handle);
        for (const auto& [name, allocation] : variables) freeDeviceMemory(allocation.start);
    }
};

/**
 * The newest PTX version that the driver can compile, as major * 10 + minor. It follows the release history in the PTX
 * manual.
 */
int newestPtxVersion() {
    int major = static_cast<int>(machine().settings.driverVersion / 1000);
    int minor = static_cast<int>(machine().settings.driverVersion % 1000 / 10);
    return (major - 4) * 10 + (major == 12 && minor >= 6 ? minor - 1 : minor);
}

void requireCompatible(const Image& image, const ptx::Source& source) {
    int device = computeCapability();
    bool runs = source.target <= device && (!source.targetIsExact || source.target == device);
    if (image.isCubin) {
        if (!runs || source.target / 10 != device / 10) refuse(noBinaryForGpu);
        // A cubin needs a driver of at least its toolkit's major version. The minor version does not matter.
        if (source.version / 10 > newestPtxVersion() / 10) refuse(invalidImage);
    } else {
        if (source.version > newestPtxVersion()) refuse(unsupportedPtxVersion);
        if (!runs) refuse(invalidPtx);
    }
}

void addFunctions(Module& module, Image& image, const ptx::Source& source) {
    for (const auto& [name, definition] : source.functions) {
        if (!definition.isKernel) continue;
        auto function = std::make_shared<Function>(module.device);
        function->program = std::make_shared<ptx::Program>(ptx::link(source, definition, module.variables));
        function->machineCode = image.kernels[name];
        function->architecture = source.target;
        function->maximumDynamicSharedBytes = defaultSharedBytesPerBlock - function->program->staticSharedBytes();
        if (function->maximumDynamicSharedBytes < 0) violate(invalidPtx, "%s has too much shared memory", name.c_str());
        module.functions[name] = addResource(function);
    }
}

void load(Handle* handle, const void* bytes) {
    auto module = std::make_shared<Module>(healthyDevice());
    Handle& result = output(handle);
    Image image = readImage(bytes);
    ptx::Source source = ptx::parse(image.ptx);
    requireCompatible(image, source);
    try {
        ptx::allocateVariables(module->device, source, module->variables);
        addFunctions(*module, image, source);
    } catch (const Failure&) {
        module->release();
        throw;
    }
    result = addResource(module);
    module->device.counts[Count::moduleLoads]++;
    module->device.counts[Count::kernelsLoaded] += module->functions.size();
    module->device.counts[Count::liveModules]++;
}

template <class Value>
const Value& findByName(const std::map<std::string, Value>& symbols, const char* name) {
    if (name == nullptr) violate(invalidValue, "the name is null");
    auto found = symbols.find(name);
    if (found == symbols.end()) refuse(notFound);
    return found->second;
}

}  // namespace

EXPORTED cuModuleLoadData(Handle* module, const void* image) {
    return call(__func__, [&] { load(module, image); });
}

// The options are ignored: they control the driver's JIT compiler and its logs, and the simulator has no JIT compiler.
EXPORTED cuModuleLoadDataEx(Handle* module, const void* image, unsigned, int*, void**) {
    return call(__func__, [&] { load(module, image); });
}

EXPORTED cuModuleUnload(Handle handle) {
    return finishingCall(__func__, [&] {
        auto module = resource<Module>(handle);
        waitImplicitly(module->device);
        module->release();
        removeResource(handle);
        module->device.counts[Count::liveModules]--;
        module->device.requireHealthy();
    });
}

EXPORTED cuModuleGetFunction(Handle* function, Handle module, const char* name) {
    return call(__func__, [&] {
        healthyDevice();
        output(function) = findByName(resource<Module>(module)->functions, name);
    });
}

EXPORTED cuModuleGetGlobal_v2(Address* address, size_t* size, Handle module, const char* name) {
    return call(__func__, [&] {
        healthyDevice();
        Allocation variable = findByName(resource<Module>(module)->variables, name);
        if (address != nullptr) *address = variable.start;
        if (size != nullptr) *size = variable.size;
    });
}
