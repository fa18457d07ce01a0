#include "ptx/races.h"

#include <algorithm>

#include "core/failure.h"

namespace simulator::ptx {
namespace {

/**
 * The access history takes six times as much memory as it covers, so races are detected only in the first 32 MiB of
 * global memory that a launch touches.
 */
constexpr size_t watchedPages = 32 * 1024;

template <class Visit>
void forEachWord(uint64_t start, uint32_t size, Visit visit) {
    uint64_t bytes = ((uint64_t{1} << size) - 1) << start % 4;
    for (uint64_t word = start / 4; bytes != 0; word++, bytes >>= 4) visit(word, static_cast<uint8_t>(bytes & 15));
}

bool mayOverlap(Strength write, Strength other, bool otherReads) {
    // The usual compare-and-swap loop begins with a plain read, and is correct whatever value that read returns.
    if (write == Strength::compareAndSwap && otherReads) return true;
    return write != Strength::plain && other != Strength::plain;
}

void addBytes(Ranges& ranges, uint64_t address, unsigned bytes) {
    if (bytes == 15) return ranges.add(address, 4);
    for (; bytes != 0; bytes >>= 1, address++) {
        if (bytes & 1) ranges.add(address, 1);
    }
}

}  // namespace

RaceDetector::RaceDetector(uint32_t threads, uint32_t sharedBytes)
    : fenceTimes(threads), warpTimes(threads), shared(sharedBytes / 4 + 1) {}

void RaceDetector::beginBlock() {
    blockTime = barrierTime = ++now;
}

void RaceDetector::synchronizeWarp(uint32_t firstThread, Lanes lanes) {
    std::array<uint32_t, warpSize> joined{};
    now++;
    for (int lane = 0; lane < warpSize; lane++) {
        if ((lanes >> lane & 1) == 0) continue;
        const auto& known = warpTimes[firstThread + lane];
        for (int other = 0; other < warpSize; other++) joined[other] = std::max(joined[other], known[other]);
        joined[lane] = now;
    }
    for (int lane = 0; lane < warpSize; lane++) {
        if (lanes >> lane & 1) warpTimes[firstThread + lane] = joined;
    }
}

void RaceDetector::fence(uint32_t thread) {
    fencedBlocks[blockTime] = fenceTimes[thread] = ++now;
    // Ordering is cumulative: the fence also covers what other lanes did before they synchronized with this one.
    for (int lane = 0; lane < warpSize; lane++) {
        size_t other = thread / warpSize * warpSize + lane;
        if (other < fenceTimes.size()) fenceTimes[other] = std::max(fenceTimes[other], warpTimes[thread][lane]);
    }
}

bool RaceDetector::isFromFencedBlock(uint32_t time) const {
    auto after = fencedBlocks.upper_bound(time);
    return after != fencedBlocks.begin() && time < std::prev(after)->second;
}

template <Space space>
inline bool RaceDetector::isOrdered(const Access& earlier, uint16_t thread) const {
    if (earlier.time < barrierTime) {
        // Each block has shared memory of its own, but global memory is common to all.
        return space == Space::shared || earlier.time >= blockTime || earlier.time == 0 ||
               (!fencedBlocks.empty() && isFromFencedBlock(earlier.time));
    }
    if (earlier.thread == thread || earlier.time < fenceTimes[earlier.thread]) return true;
    return earlier.thread / warpSize == thread / warpSize &&
           earlier.time < warpTimes[thread][earlier.thread % warpSize];
}

template <Space space>
inline void RaceDetector::check(Word& word, uint8_t bytes, Use use) {
    bool reads = use.kind == Use::read;
    // Writing the value that is already there does not race with the earlier write. Many threads may set the same flag,
    // for example, and the result is the same in any order.
    if ((word.write.bytes & bytes) != 0 && !isOrdered<space>(word.write, use.thread) &&
        use.kind != Use::writeOfSameValue && !mayOverlap(word.write.strength, use.strength, reads)) {
        report(space, word.write, "written", use);
    }
    if (!reads) {
        for (const Access& read : word.reads) {
            if ((read.bytes & bytes) != 0 && !isOrdered<space>(read, use.thread) &&
                !mayOverlap(use.strength, read.strength, true)) {
                report(space, read, "read", use);
            }
        }
    } else if (isOrdered<space>(word.reads[1], use.thread) && !isOrdered<space>(word.reads[0], use.thread)) {
        word.reads[1] = word.reads[0];
    }
    Access& last = reads ? word.reads[0] : word.write;
    if (bytes != 15 && last.time == now && last.thread == use.thread && last.strength == use.strength) {
        bytes |= last.bytes;
    }
    last = {now, use.thread, bytes, use.strength};
}

void RaceDetector::report(Space space, const Access& earlier, const char* earlierVerb, Use use) const {
    violate(launchFailed, "race in %s memory: thread %d %s what was %s by thread %d of %s",
            space == Space::shared ? "shared" : "global", use.thread, use.kind == Use::read ? "reads" : "writes",
            earlierVerb, earlier.thread,
            earlier.time < blockTime ? "another block" : "its block, with no barrier between");
}

void RaceDetector::useShared(uint32_t offset, uint32_t size, Use use) {
    forEachWord(offset, size, [&](uint64_t word, uint8_t bytes) { check<Space::shared>(shared[word], bytes, use); });
}

RaceDetector::Page& RaceDetector::pageAt(uint64_t number) {
    if (number != lastPageNumber) {
        lastPageNumber = number;
        lastPage = &pages[number];
        if (!lastPage->words && pages.size() <= watchedPages) lastPage->words = std::make_unique<Word[]>(pageWords);
    }
    return *lastPage;
}

void RaceDetector::useGlobal(uint64_t address, uint32_t size, Use use) {
    // An access is aligned to its size, so it stays within a page.
    Page& page = pageAt(address / 4 / pageWords);
    forEachWord(address, size, [&](uint64_t word, uint8_t bytes) {
        page.used[word % pageWords] |= use.kind == Use::read ? bytes : bytes << 4;
        if (page.words) check<Space::global>(page.words[word % pageWords], bytes, use);
    });
}

void RaceDetector::describe(Footprint& footprint) const {
    for (const auto& [number, page] : pages) {
        for (uint32_t word = 0; word < pageWords; word++) {
            uint64_t address = (number * pageWords + word) * 4;
            addBytes(footprint.reads, address, page.used[word] & 15);
            addBytes(footprint.writes, address, page.used[word] >> 4);
        }
    }
}

}  // namespace simulator::ptx
