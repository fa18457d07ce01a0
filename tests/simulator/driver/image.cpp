#include "driver/image.h"

#include <elf.h>

#include <algorithm>
#include <cstring>
#include <string_view>

#include "core/failure.h"

namespace simulator {
namespace {

template <class T>
T read(const char* bytes) {
    T value;
    std::memcpy(&value, bytes, sizeof value);
    return value;
}

/** Empty if there is no such section. */
std::string_view findSection(const char* file, std::string_view name) {
    auto header = read<Elf64_Ehdr>(file);
    auto sectionAt = [&](size_t index) { return read<Elf64_Shdr>(file + header.e_shoff + index * header.e_shentsize); };
    const char* names = file + sectionAt(header.e_shstrndx).sh_offset;
    for (size_t index = 0; index < header.e_shnum; index++) {
        Elf64_Shdr section = sectionAt(index);
        if (name == names + section.sh_name) return {file + section.sh_offset, section.sh_size};
    }
    return {};
}

/**
 * Reads each kernel's register count and stack frame size from the cubin's .nv.info section. Each record there has a
 * format byte, an attribute byte, and 16 bits that hold either the value or the size of the payload that follows.
 */
void readKernelAttributes(const char* file, Image& image) {
    constexpr char sizedForm = 4;
    constexpr char frameSize = 0x11;
    constexpr char registerCount = 0x2f;
    std::string_view records = findSection(file, ".nv.info");
    std::string_view symbols = findSection(file, ".symtab");
    std::string_view names = findSection(file, ".strtab");
    for (size_t position = 0; position + 4 <= records.size();) {
        const char* record = records.data() + position;
        size_t size = record[0] == sizedForm ? read<uint16_t>(record + 2) : 0;
        if (size == 8 && (record[1] == frameSize || record[1] == registerCount)) {
            auto symbol = read<Elf64_Sym>(symbols.data() + read<uint32_t>(record + 4) * sizeof(Elf64_Sym));
            MachineCode& code = image.kernels[names.data() + symbol.st_name];
            (record[1] == frameSize ? code.localBytes : code.registers) = read<int32_t>(record + 8);
        }
        position += 4 + size;
    }
}

}  // namespace

Image readImage(const void* bytes) {
    if (bytes == nullptr) violate(invalidValue, "the image is null");
    const char* file = static_cast<const char*>(bytes);
    Image image;
    image.isCubin = std::strncmp(file, ELFMAG, SELFMAG) == 0;
    if (!image.isCubin) {
        image.ptx = file;
        if (image.ptx.find(".version") == std::string::npos) violate(invalidImage, "this is neither PTX nor a cubin");
        return image;
    }
    if (read<Elf64_Ehdr>(file).e_machine != EM_CUDA) violate(invalidImage, "this ELF file is not a cubin");
    image.ptx = findSection(file, ".nv_debug_ptx_txt");
    if (image.ptx.empty()) violate(invalidImage, "the cubin carries no PTX: compile it with --generate-line-info");
    std::replace(image.ptx.begin(), image.ptx.end(), '\0', '\n');
    readKernelAttributes(file, image);
    return image;
}

}  // namespace simulator
