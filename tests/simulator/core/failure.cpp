#include "core/failure.h"

#include <cstdarg>
#include <cstdio>

namespace simulator {
namespace {

std::string formatList(const char* pattern, va_list arguments) {
    char text[2048];
    std::vsnprintf(text, sizeof text, pattern, arguments);
    return text;
}

}  // namespace

void refuse(int status) {
    throw Failure{status, ""};
}

void violate(int status, const char* pattern, ...) {
    va_list arguments;
    va_start(arguments, pattern);
    std::string message = formatList(pattern, arguments);
    va_end(arguments);
    throw Failure{status, message};
}

bool isFatal(int status) {
    return status == 214 || status == 220 || status == 226 || status == 700 || status == 702 || status == 710 ||
           (status >= 714 && status <= 719) || status == 721 || status == 810 || status == 911;
}

std::string format(const char* pattern, ...) {
    va_list arguments;
    va_start(arguments, pattern);
    std::string text = formatList(pattern, arguments);
    va_end(arguments);
    return text;
}

}  // namespace simulator
