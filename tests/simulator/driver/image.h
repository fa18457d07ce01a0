// What a module is loaded from: PTX text, or a cubin that carries its PTX.
#pragma once

#include <map>
#include <string>

namespace simulator {

/** A kernel's registers and local memory per thread, as NVIDIA's assembler (ptxas) allocated them. */
struct MachineCode {
    int registers = 0;
    int localBytes = 0;
};

struct Image {
    bool isCubin = false;
    std::string ptx;
    /** By kernel name. Empty for plain PTX. */
    std::map<std::string, MachineCode> kernels;
};

Image readImage(const void* bytes);

}  // namespace simulator
