#include "core/visibility.h"

#include <cstdlib>
#include <sstream>

#include "core/machine.h"

namespace simulator {
namespace {

std::string uuidOf(int number) {
    std::string text = machine().settings.mig ? "MIG" : "GPU";
    for (int bytes : {4, 2, 2, 2, 6}) {
        text += '-';
        while (bytes-- > 0) text += format("%02x", uuidByte(number));
    }
    return text;
}

/**
 * The physical index of the device that an entry of CUDA_VISIBLE_DEVICES names, by index or by a prefix of its UUID.
 * Returns -1 if it names no device.
 */
int numberOf(const std::string& entry) {
    for (int number = 0; number < machine().settings.devices; number++) {
        if (entry == std::to_string(number) || (entry.size() > 5 && uuidOf(number).rfind(entry, 0) == 0)) return number;
    }
    return -1;
}

}  // namespace

std::vector<int> visibleDevices() {
    std::vector<int> numbers;
    if (const char* list = std::getenv("CUDA_VISIBLE_DEVICES")) {
        std::istringstream entries(list);
        // As NVIDIA's manual specifies, an invalid entry hides all the devices listed after it.
        for (std::string entry; std::getline(entries, entry, ',') && numberOf(entry) >= 0;) {
            numbers.push_back(numberOf(entry));
        }
    } else {
        for (int number = 0; number < machine().settings.devices; number++) numbers.push_back(number);
    }
    // As with drivers before 570, a process gets one MIG instance at most.
    size_t most = machine().settings.mig ? 1 : maximumDevices;
    if (numbers.size() > most) numbers.resize(most);
    return numbers;
}

}  // namespace simulator
