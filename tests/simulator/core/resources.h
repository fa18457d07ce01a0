// The objects behind handles. Handle numbers are never reused, so any use of a stale handle is detected.
#pragma once

#include <memory>

#include "core/machine.h"

namespace simulator {

using Handle = uint64_t;

/** A subclass also has a `static constexpr const char* noun` for messages. */
struct Resource {
    explicit Resource(Device& owner) : device(owner) {}
    virtual ~Resource() = default;

    Device& device;
};

Handle addResource(std::shared_ptr<Resource> resource);

/** Null if the handle is not live. */
std::shared_ptr<Resource> findResource(Handle handle);

void removeResource(Handle handle);

void removeResourcesOf(const Device& device);

/** The live object behind a handle, whichever device it is on. */
template <class T>
std::shared_ptr<T> anyResource(Handle handle) {
    auto found = std::dynamic_pointer_cast<T>(findResource(handle));
    if (!found) violate(invalidHandle, "0x%lx is not a live %s", handle, T::noun);
    return found;
}

/** The live object behind a handle, which must belong to the current context. */
template <class T>
std::shared_ptr<T> resource(Handle handle) {
    Device& current = currentDevice();
    auto found = anyResource<T>(handle);
    if (&found->device != &current) {
        violate(invalidHandle, "the %s belongs to device %d, but the current context to device %d", T::noun,
                found->device.ordinal, current.ordinal);
    }
    return found;
}

}  // namespace simulator
