// Which of the machine's devices a process sees, and in what order.
#pragma once

#include <string>
#include <vector>

namespace simulator {

/** Maps each CUDA ordinal to the device's physical index, as in nvidia-smi, according to CUDA_VISIBLE_DEVICES. */
std::vector<int> visibleDevices();

/** The byte that fills all 16 bytes of the UUID of the device with this physical index. */
constexpr unsigned char uuidByte(int number) {
    return 0xa0 + number;
}

}  // namespace simulator
