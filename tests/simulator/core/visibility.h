// Which of the machine's devices a process sees, and in what order.
#pragma once

#include <string>
#include <vector>

namespace simulator {

/** For each ordinal, the number that nvidia-smi gives the device. It follows CUDA_VISIBLE_DEVICES. */
std::vector<int> visibleDevices();

/** All bytes of a device's UUID are this one. */
constexpr unsigned char uuidByte(int number) {
    return 0xa0 + number;
}

}  // namespace simulator
