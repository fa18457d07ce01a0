// A kernel of a loaded module.
#pragma once

#include "core/resources.h"
#include "driver/image.h"
#include "ptx/program.h"

namespace simulator {

struct Function : Resource {
    static constexpr const char* noun = "function";
    using Resource::Resource;

    std::shared_ptr<const ptx::Program> program;
    MachineCode machineCode;
    int architecture = 0;
    int maximumDynamicSharedBytes = 0;
    bool launched = false;

    /** The largest block that the kernel's launch bounds and registers allow. */
    int maximumThreads() const;
};

}  // namespace simulator
