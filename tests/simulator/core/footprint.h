// The exact address ranges that an operation on a stream, such as a kernel or a copy, read and wrote.
#pragma once

#include <cstdint>
#include <vector>

namespace simulator {

class Ranges {
  public:
    void add(uint64_t start, uint64_t length);

    /** Adds the rows of a pitched rectangle, or the columns of a matrix. */
    void addStrided(uint64_t start, uint64_t length, uint64_t pitch, uint64_t count);

    /** Sorts the ranges, and merges those that touch or overlap. Returns whether any overlapped. */
    bool normalize();

    /** Both sides must be normalized. */
    bool intersects(const Ranges& other) const;

  private:
    struct Range {
        uint64_t start;
        uint64_t end;
    };

    std::vector<Range> ranges;
};

struct Footprint {
    Ranges reads;
    Ranges writes;

    bool conflictsWith(const Footprint& other) const {
        return writes.intersects(other.writes) || writes.intersects(other.reads) || reads.intersects(other.writes);
    }
};

}  // namespace simulator
