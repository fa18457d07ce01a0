#include "core/scheduler.h"

#include <algorithm>

namespace simulator {
namespace {

constexpr Handle legacyStreamHandle = 1;

/** All streams, by Stream::number. A destroyed stream stays until its pending work and its history are empty. */
auto& streams = *new std::map<uint64_t, std::shared_ptr<Stream>>;
auto& defaultStreams = *new std::array<std::shared_ptr<Stream>, maximumDevices>;
/**
 * Covers all work that any host thread has waited for. The simulator cannot see synchronization between host threads,
 * so they all share this one clock.
 */
auto& hostClock = *new Clock;
uint64_t nextNumber = 1;

uint64_t positionIn(const Clock& clock, uint64_t stream) {
    auto found = clock.find(stream);
    return found == clock.end() ? 0 : found->second;
}

void dropForgottenStreams(Clock& clock) {
    for (auto entry = clock.begin(); entry != clock.end();) {
        entry = streams.count(entry->first) == 0 ? clock.erase(entry) : std::next(entry);
    }
}

void requireOrdered(const Operation& operation) {
    for (const auto& [number, stream] : streams) {
        uint64_t ordered = positionIn(operation.clock, number);
        for (auto other = stream->history.rbegin(); other != stream->history.rend(); ++other) {
            if (positionIn(other->clock, number) <= ordered) break;
            if (operation.footprint.conflictsWith(other->footprint)) {
                violate(launchFailed,
                        "missing wait: nothing orders it with %s on another stream, and one of them "
                        "writes memory that the other uses",
                        other->name.c_str());
            }
        }
    }
}

void run(Stream& stream, Operation operation) {
    if (stream.device.fatalError != success) return;
    try {
        operation.work(operation.footprint);
        operation.footprint.reads.normalize();
        operation.footprint.writes.normalize();
        requireOrdered(operation);
        operation.work = nullptr;
        stream.history.push_back(std::move(operation));
    } catch (const Failure& failure) {
        if (!failure.violation.empty()) machine().recordViolation(operation.name + ": " + failure.violation);
        stream.device.fatalError = failure.status;
    }
}

void finish(uint64_t number, uint64_t count) {
    auto found = streams.find(number);
    if (found == streams.end()) return;
    Stream& stream = *found->second;
    while (stream.finishedCount < count) {
        for (const auto& [other, otherCount] : stream.pending.front().clock) {
            if (other != number) finish(other, otherCount);
        }
        Operation operation = std::move(stream.pending.front());
        stream.pending.pop_front();
        stream.finishedCount++;
        run(stream, std::move(operation));
    }
}

/**
 * Drops from each stream's history the operations that can no longer race, because all pending and future work is
 * ordered after them.
 */
void forgetHistory() {
    for (auto entry = streams.begin(); entry != streams.end();) {
        Stream& stream = *entry->second;
        uint64_t settled = positionIn(hostClock, stream.number);
        for (const auto& [number, other] : streams) {
            if (other->pending.empty()) continue;
            settled = std::min(settled, positionIn(other->pending.front().clock, stream.number));
        }
        while (!stream.history.empty() && positionIn(stream.history.front().clock, stream.number) <= settled) {
            stream.history.pop_front();
        }
        bool gone = stream.destroyed && stream.pending.empty() && stream.history.empty();
        entry = gone ? streams.erase(entry) : std::next(entry);
    }
    dropForgottenStreams(hostClock);
}

}  // namespace

std::shared_ptr<Stream> createStream(Device& device, bool blocking) {
    auto stream = std::make_shared<Stream>(device);
    stream->number = nextNumber++;
    stream->blocking = blocking;
    return streams[stream->number] = stream;
}

Stream& streamFor(Handle handle) {
    if (handle > legacyStreamHandle) return *resource<Stream>(handle);
    Device& device = currentDevice();
    auto& stream = defaultStreams[device.ordinal];
    if (!stream) stream = createStream(device, true);
    return *stream;
}

Clock& endOf(Stream& stream) {
    merge(stream.clock, hostClock);
    const auto& defaultStream = defaultStreams[stream.device.ordinal];
    if (&stream == defaultStream.get()) {
        for (const auto& [number, other] : streams) {
            if (&other->device == &stream.device && other->blocking) merge(stream.clock, other->clock);
        }
    } else if (stream.blocking && defaultStream) {
        merge(stream.clock, defaultStream->clock);
    }
    dropForgottenStreams(stream.clock);
    return stream.clock;
}

Clock endOf(const Device& device) {
    Clock end;
    for (const auto& [number, stream] : streams) {
        if (&stream->device == &device) merge(end, stream->clock);
    }
    return end;
}

void enqueue(Stream& stream, std::string name, std::function<void(Footprint&)> work, Footprint pinned) {
    endOf(stream)[stream.number]++;
    stream.pending.push_back({std::move(name), std::move(work), std::move(pinned), stream.clock});
}

void merge(Clock& into, const Clock& other) {
    for (const auto& [number, count] : other) into[number] = std::max(into[number], count);
}

bool isFinished(const Clock& point) {
    return std::all_of(point.begin(), point.end(), [](const auto& entry) {
        auto found = streams.find(entry.first);
        return found == streams.end() || found->second->finishedCount >= entry.second;
    });
}

void waitFor(const Clock& point) {
    for (const auto& [number, count] : point) finish(number, count);
    merge(hostClock, point);
    forgetHistory();
}

void waitImplicitly(Device& device) {
    Clock end = endOf(device);
    if (!isFinished(end)) device.countWait();
    waitFor(end);
}

bool conflictsWithPendingCopy(const Footprint& use) {
    for (const auto& [number, stream] : streams) {
        for (const Operation& operation : stream->pending) {
            if (operation.footprint.conflictsWith(use)) return true;
        }
    }
    return false;
}

void destroyStreamsOf(const Device& device) {
    for (const auto& [number, stream] : streams) stream->destroyed |= &stream->device == &device;
    defaultStreams[device.ordinal] = nullptr;
    waitFor(endOf(device));
}

}  // namespace simulator
