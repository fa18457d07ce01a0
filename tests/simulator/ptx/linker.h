// Turns a kernel's syntax tree into a Program. An unknown instruction or name fails here, when the module is loaded.
#pragma once

#include "ptx/module_variables.h"
#include "ptx/program.h"

namespace simulator::ptx {

Program link(const Source& source, const Definition& kernel, const ModuleVariables& variables);

}  // namespace simulator::ptx
