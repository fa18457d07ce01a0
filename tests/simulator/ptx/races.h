// Finds data races within a launch, in shared and in global memory, whatever order the threads happened to run in.
#pragma once

#include <memory>
#include <unordered_map>

#include "core/footprint.h"
#include "ptx/program.h"

namespace simulator::ptx {

struct Use {
    enum Kind : uint8_t { read, write, writeOfSameValue };

    uint16_t thread;
    Kind kind;
    Strength strength;
};

class RaceDetector {
  public:
    RaceDetector(uint32_t threads, uint32_t sharedBytes);

    void beginBlock();
    void passBarrier() { barrierTime = ++now; }
    void synchronizeWarp(uint32_t firstThread, Lanes lanes);

    /**
     * Treats everything that the thread did before the fence as ordered before all later accesses by any thread. The
     * detector does not track the flag or lock through which another thread would synchronize with it.
     */
    void fence(uint32_t thread);

    void useShared(uint32_t offset, uint32_t size, Use use);
    void useGlobal(uint64_t address, uint32_t size, Use use);

    /** Adds the global memory that the launch read and wrote to `footprint`. */
    void describe(Footprint& footprint) const;

  private:
    struct Access {
        /** The value of `now` at the access, or 0 if there has been no access. */
        uint32_t time = 0;
        uint16_t thread = 0;
        /** A bit mask of the bytes of the word that were accessed. */
        uint8_t bytes = 0;
        Strength strength = Strength::plain;
    };

    /**
     * The access history of a 4-byte word: the last write, and two reads. Two are kept because if two threads read the
     * word with no ordering between them, at least one of them is not the thread that writes it next.
     */
    struct Word {
        Access write;
        Access reads[2];
    };

    static constexpr uint32_t pageWords = 256;

    struct Page {
        /** For each word, two byte masks: the low four bits mark the bytes read, the high four the bytes written. */
        uint8_t used[pageWords] = {};
        std::unique_ptr<Word[]> words;
    };

    Page& pageAt(uint64_t number);
    bool isFromFencedBlock(uint32_t time) const;

    template <Space space>
    bool isOrdered(const Access& earlier, uint16_t thread) const;

    template <Space space>
    void check(Word& word, uint8_t bytes, Use use);

    [[noreturn]] void report(Space space, const Access& earlier, const char* earlierVerb, Use use) const;

    /** A logical clock. It advances at the start of each block, and at each barrier, fence and warp synchronization. */
    uint32_t now = 0;
    uint32_t blockTime = 0;
    uint32_t barrierTime = 0;
    std::vector<uint32_t> fenceTimes;
    /** For each thread, when it last synchronized with each lane of its warp. */
    std::vector<std::array<uint32_t, warpSize>> warpTimes;
    /** For each block that executed a fence, maps the block's start time to the time of its last fence. */
    std::map<uint32_t, uint32_t> fencedBlocks;

    std::vector<Word> shared;
    std::unordered_map<uint64_t, Page> pages;
    uint64_t lastPageNumber = 0;
    Page* lastPage = nullptr;
};

}  // namespace simulator::ptx
