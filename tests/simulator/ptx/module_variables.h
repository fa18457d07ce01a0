// The __device__ and __constant__ variables of a module, each in an allocation of its own.
#pragma once

#include "core/device_memory.h"
#include "ptx/syntax.h"

namespace simulator::ptx {

using ModuleVariables = std::map<std::string, Allocation>;

/** Allocates and initializes the variables. The caller must free what is in `variables`, even if this throws. */
void allocateVariables(Device& device, const Source& source, ModuleVariables& variables);

}  // namespace simulator::ptx
