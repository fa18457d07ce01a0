#include "core/garbage.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>

#include "core/failure.h"

namespace simulator {
namespace {

constexpr size_t tileSize = 8 << 20;

/** Creates an in-memory file of garbage. mapGarbage maps it repeatedly, copy-on-write, to fill a buffer of any size. */
int createTile() {
    int file = memfd_create("garbage", MFD_CLOEXEC);
    if (file < 0 || ftruncate(file, tileSize) != 0) violate(unknownError, "the simulator cannot create a memory file");
    void* bytes = mmap(nullptr, tileSize, PROT_WRITE, MAP_SHARED, file, 0);
    if (bytes == MAP_FAILED) refuse(outOfMemory);
    fillWithGarbage(bytes, tileSize);
    munmap(bytes, tileSize);
    return file;
}

}  // namespace

void fillWithGarbage(void* bytes, size_t size) {
    auto* next = static_cast<uint8_t*>(bytes);
    for (; size >= sizeof garbageWord; size -= sizeof garbageWord, next += sizeof garbageWord) {
        std::memcpy(next, &garbageWord, sizeof garbageWord);
    }
    if (size > 0) std::memcpy(next, &garbageWord, size);
}

uint8_t* mapGarbage(size_t size) {
    static const int tile = createTile();
    void* reserved = mmap(nullptr, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (reserved == MAP_FAILED) refuse(outOfMemory);
    auto* bytes = static_cast<uint8_t*>(reserved);
    for (size_t offset = 0; offset < size; offset += tileSize) {
        if (mmap(bytes + offset, std::min(tileSize, size - offset), PROT_READ | PROT_WRITE,
                 MAP_PRIVATE | MAP_FIXED | MAP_NORESERVE, tile, 0) == MAP_FAILED) {
            munmap(bytes, size);
            refuse(outOfMemory);
        }
    }
    return bytes;
}

}  // namespace simulator
