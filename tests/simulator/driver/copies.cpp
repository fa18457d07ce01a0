// Memory copies. Whether a call blocks follows "API synchronization behavior" in the driver's manual.
#include <cstring>
#include <string_view>

#include "core/call.h"
#include "core/pinned_memory.h"
#include "core/scheduler.h"

using namespace simulator;

namespace {

enum class Direction { up, down, within };
enum class Mode { synchronous, asynchronous };

/** The source or the destination of a copy. A 1D copy is a rectangle with one row. */
struct Rectangle {
    Address start;
    uint64_t pitch;
    uint64_t width;
    uint64_t height;

    uint64_t extent() const { return (height - 1) * pitch + width; }
    uint8_t* onHost() const { return reinterpret_cast<uint8_t*>(start); }
    uint8_t* on(const Device& device) const { return deviceBytes(device, start, extent()); }
    void addTo(Ranges& ranges) const { ranges.addStrided(start, width, pitch, height); }
};

struct Copy {
    const char* name;
    Rectangle to;
    Rectangle from;

    uint64_t size() const { return to.width * to.height; }

    void move(uint8_t* target, const uint8_t* source) const {
        for (uint64_t row = 0; row < to.height; row++) {
            std::memcpy(target + row * to.pitch, source + row * from.pitch, to.width);
        }
    }
};

size_t checksum(const Rectangle& host) {
    size_t sum = 0;
    for (uint64_t row = 0; row < host.height; row++) {
        std::string_view bytes(reinterpret_cast<const char*>(host.start + row * host.pitch), host.width);
        sum = sum * 31 + std::hash<std::string_view>()(bytes);
    }
    return sum;
}

void waitForStream(Stream& stream) {
    stream.device.countWait();
    waitFor(Clock(endOf(stream)));
    stream.device.requireHealthy();
}

/**
 * Pinned memory is released with the context that pinned it, possibly while a copy that uses it is still pending on
 * another device.
 */
void requireStillPinned(const Rectangle& host) {
    if (!isPinned(host.start, host.extent()))
        violate(launchFailed, "missing wait: the host memory is no longer pinned");
}

void uploadPinned(Stream& stream, const Copy& copy) {
    Footprint pinned;
    copy.from.addTo(pinned.reads);
    // The checksum detects a source that changes before the copy runs. Skip that check if a pending device-to-host copy
    // writes to the source, since the change is then legitimate.
    bool settled = !conflictsWithPendingCopy(pinned);
    size_t expected = checksum(copy.from);
    auto work = [copy, settled, expected, &device = stream.device](Footprint& footprint) {
        requireStillPinned(copy.from);
        if (settled && checksum(copy.from) != expected) {
            violate(launchFailed, "missing wait: the pinned source changed before the copy had run");
        }
        copy.move(copy.to.on(device), copy.from.onHost());
        copy.to.addTo(footprint.writes);
    };
    enqueue(stream, copy.name, work, pinned);
}

/** The driver copies pageable memory to a staging buffer before it returns. The transfer to the device may be later. */
void uploadPageable(Stream& stream, Copy copy) {
    std::shared_ptr<uint8_t[]> staged(new uint8_t[copy.size()]);
    Rectangle packed{0, copy.to.width, copy.to.width, copy.to.height};
    Copy{copy.name, packed, copy.from}.move(staged.get(), copy.from.onHost());
    copy.from = packed;
    enqueue(stream, copy.name, [copy, staged, &device = stream.device](Footprint& footprint) {
        copy.move(copy.to.on(device), staged.get());
        copy.to.addTo(footprint.writes);
    });
}

void upload(Stream& stream, const Copy& copy, Mode mode) {
    if (isPinned(copy.from.start, copy.from.extent())) {
        uploadPinned(stream, copy);
        stream.device.counts[Count::pinnedBytesUp] += copy.size();
        if (mode == Mode::synchronous) waitForStream(stream);
    } else {
        if (mode == Mode::synchronous) waitForStream(stream);
        uploadPageable(stream, copy);
        stream.device.counts[Count::pageableBytesUp] += copy.size();
    }
}

void download(Stream& stream, const Copy& copy, Mode mode) {
    bool pinned = isPinned(copy.to.start, copy.to.extent());
    Footprint host;
    if (pinned) copy.to.addTo(host.writes);
    auto work = [copy, pinned, &device = stream.device](Footprint& footprint) {
        if (pinned) requireStillPinned(copy.to);
        copy.move(copy.to.onHost(), copy.from.on(device));
        copy.from.addTo(footprint.reads);
    };
    enqueue(stream, copy.name, work, host);
    stream.device.counts[pinned ? Count::pinnedBytesDown : Count::pageableBytesDown] += copy.size();
    // A pageable target may be a Java array, which can move once the call has returned.
    if (mode == Mode::synchronous || !pinned) waitForStream(stream);
}

void copyWithin(Stream& stream, const Copy& copy) {
    Footprint both;
    copy.from.addTo(both.reads);
    copy.to.addTo(both.writes);
    if (both.reads.intersects(both.writes)) violate(invalidValue, "the source and the target overlap");
    enqueue(stream, copy.name, [copy, both, &device = stream.device](Footprint& footprint) {
        copy.move(copy.to.on(device), copy.from.on(device));
        footprint = both;
    });
    stream.device.counts[Count::deviceBytesCopied] += copy.size();
}

void start(const Copy& copy, Direction direction, Mode mode, Handle streamHandle) {
    Device& device = healthyDevice();
    Stream& stream = streamFor(streamHandle);
    if (copy.size() == 0) return;
    if (direction != Direction::down) findAllocation(device, copy.to.start, copy.to.extent(), invalidValue);
    if (direction != Direction::up) findAllocation(device, copy.from.start, copy.from.extent(), invalidValue);
    switch (direction) {
        case Direction::up: return upload(stream, copy, mode);
        case Direction::down: return download(stream, copy, mode);
        case Direction::within: return copyWithin(stream, copy);
    }
}

int copyFlat(const char* name, Address to, Address from, size_t size, Direction direction, Mode mode, Handle stream) {
    return call(name, [&] { start({name, {to, size, size, 1}, {from, size, size, 1}}, direction, mode, stream); });
}

/** Has the same layout as the source fields of CUDA_MEMCPY2D, and as its destination fields. */
struct PitchedEnd {
    size_t x;
    size_t y;
    int memoryType;
    Address host;
    Address device;
    Handle array;
    size_t pitch;

    bool isOnHost() const {
        if (memoryType != 1 && memoryType != 2) violate(notSupported, "memory type %d is not supported", memoryType);
        return memoryType == 1;
    }

    Rectangle rectangle(size_t width, size_t height) const {
        if (pitch < x + width || pitch > INT32_MAX) {
            violate(invalidValue, "a pitch of %zu does not suit rows that end at byte %zu", pitch, x + width);
        }
        return {(isOnHost() ? host : device) + y * pitch + x, pitch, width, height};
    }
};

struct PitchedCopy {
    PitchedEnd from;
    PitchedEnd to;
    size_t width;
    size_t height;
};

int copyPitched(const char* name, const PitchedCopy* request, Mode mode, Handle stream) {
    return call(name, [&] {
        if (request == nullptr) violate(invalidValue, "the description is null");
        const auto& [from, to, width, height] = *request;
        if (from.isOnHost() && to.isOnHost()) violate(notSupported, "copies from host to host are not supported");
        Direction direction = from.isOnHost() ? Direction::up : to.isOnHost() ? Direction::down : Direction::within;
        start({name, to.rectangle(width, height), from.rectangle(width, height)}, direction, mode, stream);
    });
}

}  // namespace

EXPORTED cuMemcpyHtoD_v2(Address to, Address from, size_t size) {
    return copyFlat(__func__, to, from, size, Direction::up, Mode::synchronous, 0);
}

EXPORTED cuMemcpyDtoH_v2(Address to, Address from, size_t size) {
    return copyFlat(__func__, to, from, size, Direction::down, Mode::synchronous, 0);
}

EXPORTED cuMemcpyDtoD_v2(Address to, Address from, size_t size) {
    return copyFlat(__func__, to, from, size, Direction::within, Mode::synchronous, 0);
}

EXPORTED cuMemcpyHtoDAsync_v2(Address to, Address from, size_t size, Handle stream) {
    return copyFlat(__func__, to, from, size, Direction::up, Mode::asynchronous, stream);
}

EXPORTED cuMemcpyDtoHAsync_v2(Address to, Address from, size_t size, Handle stream) {
    return copyFlat(__func__, to, from, size, Direction::down, Mode::asynchronous, stream);
}

EXPORTED cuMemcpyDtoDAsync_v2(Address to, Address from, size_t size, Handle stream) {
    return copyFlat(__func__, to, from, size, Direction::within, Mode::asynchronous, stream);
}

EXPORTED cuMemcpy2D_v2(const PitchedCopy* request) {
    return copyPitched(__func__, request, Mode::synchronous, 0);
}

EXPORTED cuMemcpy2DUnaligned_v2(const PitchedCopy* request) {
    return copyPitched(__func__, request, Mode::synchronous, 0);
}

EXPORTED cuMemcpy2DAsync_v2(const PitchedCopy* request, Handle stream) {
    return copyPitched(__func__, request, Mode::asynchronous, stream);
}
