// Streams and the order of their work. A queued operation runs as late as CUDA allows: only when the host waits for it,
// or for an operation that is ordered after it.
#pragma once

#include <deque>
#include <functional>
#include <map>

#include "core/footprint.h"
#include "core/resources.h"

namespace simulator {

/**
 * A vector clock, which identifies a point in the queued work. It maps each stream's number to the count of that
 * stream's operations that are ordered before the point.
 */
using Clock = std::map<uint64_t, uint64_t>;

struct Operation {
    std::string name;
    std::function<void(Footprint&)> work;
    /**
     * The memory that the operation uses. A copy's pinned host range is recorded when the copy is queued, and `work`
     * adds everything else when it runs.
     */
    Footprint footprint;
    /** The point just after this operation: it covers the operation and everything ordered before it. */
    Clock clock;
};

struct Stream : Resource {
    static constexpr const char* noun = "stream";
    using Resource::Resource;

    uint64_t number = 0;
    /** Whether it synchronizes implicitly with the legacy default stream. False with CU_STREAM_NON_BLOCKING. */
    bool blocking = true;
    bool destroyed = false;
    Clock clock;
    uint64_t finishedCount = 0;
    std::deque<Operation> pending;
    /** Finished operations, kept as long as an operation on another stream could still race with them. */
    std::deque<Operation> history;
    /** The end of the stream at the last cuStreamQuery that returned "not ready". */
    Clock polled;
};

std::shared_ptr<Stream> createStream(Device& device, bool blocking);

/** The current context's stream for a handle. Null means the default stream. */
Stream& streamFor(Handle handle);

/** The clock of everything that the next operation queued on this stream will be ordered after. */
Clock& endOf(Stream& stream);

void enqueue(Stream& stream, std::string name, std::function<void(Footprint&)> work, Footprint pinned = {});

void merge(Clock& into, const Clock& other);

bool isFinished(const Clock& point);

/** Runs all operations ordered before `point`. Any work that the host queues later is ordered after them. */
void waitFor(const Clock& point);

/** The clock that covers all work queued so far on all of a device's streams. */
Clock endOf(const Device& device);

/**
 * Waits for the whole device, as the driver does implicitly in calls such as cuMemFree. It counts as a wait only if
 * work is pending.
 */
void waitImplicitly(Device& device);

/** Whether a copy that has not run yet would conflict with this use of pinned memory. */
bool conflictsWithPendingCopy(const Footprint& use);

void destroyStreamsOf(const Device& device);

}  // namespace simulator
