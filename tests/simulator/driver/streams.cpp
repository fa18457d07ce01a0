// Streams and events.
#include <chrono>

#include "core/call.h"
#include "core/scheduler.h"

using namespace simulator;

namespace {

using Instant = std::chrono::steady_clock::time_point;

constexpr unsigned streamNonBlocking = 1;
constexpr unsigned eventBlockingSync = 1;
constexpr unsigned eventDisableTiming = 2;

struct Event : Resource {
    static constexpr const char* noun = "event";
    using Resource::Resource;

    bool timed = true;
    bool blocks = false;
    Clock point;
    Clock polled;
    /**
     * When the stream reached the event. Null until the event is recorded. Each cuEventRecord allocates a new Instant,
     * because an earlier record may still be pending and will write to its own.
     */
    std::shared_ptr<Instant> reached;
};

void synchronize(Device& device, Clock point, bool eventBlocks = false) {
    device.countWait(eventBlocks);
    waitFor(point);
    device.requireHealthy();
}

/**
 * Implements cuStreamQuery and cuEventQuery. The first query of unfinished work returns "not ready". A second query
 * waits for the work: work runs only when something waits for it, so a polling loop would otherwise never end.
 */
void query(Device& device, Clock point, Clock& polled) {
    if (isFinished(point)) {
        waitFor(point);
        return device.requireHealthy();
    }
    if (!isFinished(polled) || device.fatalError != success) return synchronize(device, point);
    polled = point;
    refuse(notReady);
}

}  // namespace

EXPORTED cuStreamCreate(Handle* stream, unsigned flags) {
    return call(__func__, [&] {
        Device& device = healthyDevice();
        if (flags > streamNonBlocking) violate(invalidValue, "unknown flags 0x%x", flags);
        Handle& result = output(stream);
        result = addResource(createStream(device, flags != streamNonBlocking));
        device.counts[Count::liveStreams]++;
    });
}

EXPORTED cuStreamDestroy_v2(Handle handle) {
    return finishingCall(__func__, [&] {
        auto stream = resource<Stream>(handle);
        stream->destroyed = true;
        stream->device.counts[Count::liveStreams]--;
        removeResource(handle);
        stream->device.requireHealthy();
    });
}

EXPORTED cuStreamSynchronize(Handle handle) {
    return finishingCall(__func__, [&] {
        Stream& stream = streamFor(handle);
        synchronize(stream.device, endOf(stream));
    });
}

EXPORTED cuStreamQuery(Handle handle) {
    return call(__func__, [&] {
        Stream& stream = streamFor(handle);
        query(stream.device, endOf(stream), stream.polled);
    });
}

EXPORTED cuStreamWaitEvent(Handle stream, Handle event, unsigned flags) {
    return call(__func__, [&] {
        healthyDevice();
        if (flags != 0) violate(invalidValue, "the flags must be 0");
        merge(endOf(streamFor(stream)), anyResource<Event>(event)->point);
    });
}

EXPORTED cuEventCreate(Handle* handle, unsigned flags) {
    return call(__func__, [&] {
        auto event = std::make_shared<Event>(healthyDevice());
        if (flags > (eventBlockingSync | eventDisableTiming)) violate(invalidValue, "unknown flags 0x%x", flags);
        event->timed = (flags & eventDisableTiming) == 0;
        event->blocks = (flags & eventBlockingSync) != 0;
        Handle& result = output(handle);
        result = addResource(event);
        event->device.counts[Count::liveEvents]++;
    });
}

EXPORTED cuEventDestroy_v2(Handle handle) {
    return finishingCall(__func__, [&] {
        Device& device = resource<Event>(handle)->device;
        device.counts[Count::liveEvents]--;
        removeResource(handle);
        device.requireHealthy();
    });
}

EXPORTED cuEventRecord(Handle eventHandle, Handle streamHandle) {
    return call(__func__, [&] {
        healthyDevice();
        auto event = resource<Event>(eventHandle);
        Stream& stream = streamFor(streamHandle);
        auto reached = event->reached = std::make_shared<Instant>();
        enqueue(stream, "cuEventRecord", [reached](Footprint&) { *reached = std::chrono::steady_clock::now(); });
        event->point = stream.clock;
        event->polled.clear();
    });
}

EXPORTED cuEventSynchronize(Handle handle) {
    return finishingCall(__func__, [&] {
        auto event = resource<Event>(handle);
        synchronize(event->device, event->point, event->blocks);
    });
}

EXPORTED cuEventQuery(Handle handle) {
    return call(__func__, [&] {
        auto event = resource<Event>(handle);
        query(event->device, event->point, event->polled);
    });
}

EXPORTED cuEventElapsedTime(float* milliseconds, Handle startHandle, Handle endHandle) {
    return call(__func__, [&] {
        healthyDevice();
        auto start = resource<Event>(startHandle);
        auto end = resource<Event>(endHandle);
        if (!start->timed || !end->timed) violate(invalidHandle, "an event was created without timing");
        if (!start->reached || !end->reached) violate(invalidHandle, "an event has not been recorded");
        if (!isFinished(start->point) || !isFinished(end->point)) refuse(notReady);
        output(milliseconds) = std::chrono::duration<float, std::milli>(*end->reached - *start->reached).count();
    });
}
