#include "core/report.h"

#include <fcntl.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>

#include "core/machine.h"

namespace simulator {
namespace {

// A char array rather than a std::string, because markOrderlyExit may run after this library's static destructors.
char exitMarker[4096];

void markOrderlyExit() {
    close(open(exitMarker, O_CREAT | O_WRONLY, 0600));
}

int openReport() {
    const char* folder = std::getenv("GPUOPS_SIMULATOR_REPORTS");
    if (folder == nullptr) return -1;
    std::string path = format("%s/process-%d-XXXXXX", folder, getpid());
    int file = mkostemp(path.data(), O_CLOEXEC);
    if (file < 0) {
        std::perror("simulated device: cannot create a report");
        return -1;
    }
    std::snprintf(exitMarker, sizeof exitMarker, "%s/exited-%s", folder, path.substr(path.rfind('/') + 1).c_str());
    std::atexit(markOrderlyExit);
    return file;
}

std::string describeMachine() {
    std::string text;
    for (Device& device : machine().devices) {
        for (int kind = 0; kind < countKinds; kind++) {
            int64_t value = device.counts.values[kind];
            if (kind < firstLevel && device.counts[Count::calls] > 0) {
                text += format("count %d %s %ld\n", device.ordinal, countNames[kind], value);
            } else if (kind >= firstLevel && value != 0 && device.fatalError == success) {
                text += format("held %d %s %ld\n", device.ordinal, countNames[kind], value);
            }
        }
    }
    for (const std::string& violation : machine().violations) text += "violation " + violation + "\n";
    return text;
}

}  // namespace

void updateReport() {
    static const int file = openReport();
    static size_t longest = 0;
    if (file < 0) return;
    std::string text = describeMachine();
    // Pad with newlines to overwrite all of a longer, earlier report. The update is then a single write, with no
    // separate truncation before which the process could be killed.
    if (text.size() < longest) text.resize(longest, '\n');
    longest = text.size();
    if (pwrite(file, text.data(), text.size(), 0) < 0) std::perror("simulated device: cannot write the report");
}

}  // namespace simulator
