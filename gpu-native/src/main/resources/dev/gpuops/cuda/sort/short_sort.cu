// Sorts lines of up to 2,048 elements by a merge sort in shared memory. A block takes a tile of whole lines, of any
// lengths and with no padding. Each element stays in the registers of one thread, with its rank (its unsigned sort
// key). When two runs merge, the thread finds the element's new position by a binary search of the other run.
#include "sort.cuh"

constexpr int rounds = 8;
constexpr int capacity = rounds * threads;
constexpr int mostParts = 128;
constexpr int bytes = sizeof(Bits);
constexpr int log2Bytes = bytes == 8 ? 3 : bytes / 2;

// An item is an element. Lines are taken in groups of `group` neighbours, and a group's items are in memory order.
struct ShortPart : Part {
    Index lines;
    Index group;
};

struct TileStart {
    Index item;
    Index part;
};

struct ShortSort {
    PartTable<ShortPart> table;
    Sort sort;
    Index tiles;
    // With one part, each tile has this many items. Otherwise `starts` has an entry for each tile, and one for the end.
    Index tileItems;
    const TileStart* starts;
};

struct Tile {
    Index firstItem;
    int size;
    int partCount;
    const ShortPart* parts;

    // Calls action(part, line, place, lineSlot) for this thread's items. `place` is the item's index in its line, and
    // `lineSlot` is the offset of that line in shared memory. The last group of a part may have lines that do not
    // exist.
    template <class Action>
    __device__ void forEachElement(Action action) const {
        // Start at a multiple of 32 items, so that warps are aligned to memory sectors even if the tile is not.
#pragma unroll 2
        for (int first = -int(firstItem & (lanes - 1)); first < size; first += threads) {
            int slot = first + threadIdx.x;
            if (slot < 0 || slot >= size) continue;
            const ShortPart& part = findPart(parts, partCount, firstItem + slot);
            unsigned length = part.length;
            unsigned group = part.group;
            Word item = firstItem + slot - part.firstItem;
            Word groups = item / (group * length);
            unsigned inGroup = item - groups * (group * length);
            unsigned place = group == 1 ? inGroup : inGroup / group;
            unsigned line = inGroup - place * group;
            action(part, Index(groups * group + line), int(place), int(slot - inGroup + line * length));
        }
    }
};

// Copies the tile's parts to shared memory. All threads must call it.
__device__ Tile openTile(const ShortSort& call, Index number) {
    __shared__ ShortPart parts[mostParts + 1];
    Tile tile{number * call.tileItems, 0, 1, parts};
    if (call.starts == nullptr) {
        tile.size = int(min(call.tileItems, call.table.items - tile.firstItem));
        if (threadIdx.x == 0) parts[0] = call.table.first;
    } else {
        // Four lanes read this tile's TileStart and the next one, and broadcast them to the warp.
        Index word = threadIdx.x % lanes < 4 ? (&call.starts[number].item)[threadIdx.x % lanes] : 0;
        TileStart start{__shfl_sync(everyLane, word, 0), __shfl_sync(everyLane, word, 1)};
        TileStart next{__shfl_sync(everyLane, word, 2), __shfl_sync(everyLane, word, 3)};
        tile = {start.item, int(next.item - start.item), int(next.part - start.part) + 1, parts};
        const Index* words = reinterpret_cast<const Index*>(call.table.parts + start.part);
        for (int i = threadIdx.x; i < tile.partCount * int(sizeof(ShortPart) / sizeof(Index)); i += threads) {
            reinterpret_cast<Index*>(parts)[i] = words[i];
        }
    }
    __syncthreads();
    return tile;
}

// A thread's elements while they are sorted. An unused entry has a line length of 0.
struct Elements {
    Bits ranks[rounds];
    int lineSlots[rounds];
    int lengths[rounds];
    int positions[rounds];

    // Merges each pair of adjacent runs of `run` elements, whose ranks are in `sorted`, by updating `positions`. On a
    // tie the earlier run comes first.
    __device__ void merge(int run, const Bits* sorted) {
        // An element of the other run precedes element i if its rank is at most bounds[i]. cursors[i] points at the
        // last element known to precede it, and lasts[i] at the other run's last element. Both are byte offsets, which
        // saves a shift for each probe.
        Bits bounds[rounds];
        int cursors[rounds];
        int lasts[rounds];
#pragma unroll
        for (int i = 0; i < rounds; i++) {
            bool isSecond = positions[i] & run;
            int other = (positions[i] ^ run) & -run;
            int size = min(run, lengths[i] - other);
            bool isEmpty = (size <= 0) | (!isSecond & (ranks[i] == 0));
            bounds[i] = ranks[i] - !isSecond;
            cursors[i] = isEmpty ? 0 : (lineSlots[i] + other - 1) * bytes;
            lasts[i] = isEmpty ? 0 : cursors[i] + size * bytes;
            positions[i] = (positions[i] & ~run) - (cursors[i] >> log2Bytes);
        }
        // The search is branch-free, so the eight loads are in flight together.
#pragma unroll 1
        for (int step = run * bytes; step >= bytes; step >>= 1) {
#pragma unroll
            for (int i = 0; i < rounds; i++) {
                int next = min(cursors[i] + step, lasts[i]);
                Bits rank = *reinterpret_cast<const Bits*>(reinterpret_cast<const char*>(sorted) + next);
                cursors[i] = rank <= bounds[i] ? next : cursors[i];
            }
        }
#pragma unroll
        for (int i = 0; i < rounds; i++) positions[i] += cursors[i] >> log2Bytes;
    }
};

// Sorts the lines in the first `size` slots. On entry, a slot's tag is `(line length << 16) | index in line`. On exit,
// the tag is the index that the slot's element had in its line before the sort. All threads must call it.
__device__ void sortSlots(const Sort& sort, int size, Bits* slots, unsigned* tags) {
    // A warp takes consecutive slots, so that the last warps are idle if the tile is not full.
    int firstSlot = threadIdx.x / lanes * rounds * lanes + threadIdx.x % lanes;
    Bits values[rounds];
    Elements own;
    int longest = 0;
#pragma unroll
    for (int i = 0; i < rounds; i++) {
        int slot = firstSlot + i * lanes;
        unsigned tag = slot < size ? tags[slot] : 0;
        own.lengths[i] = tag >> 16;
        own.positions[i] = tag & 0xffff;
        own.lineSlots[i] = slot - own.positions[i];
        values[i] = own.lengths[i] > 0 ? slots[slot] : 0;
        own.ranks[i] = sort.rank(values[i]);
        longest = max(longest, own.lengths[i]);
    }
#pragma unroll 1
    for (int run = 1; __syncthreads_or(run < longest); run *= 2) {
#pragma unroll
        for (int i = 0; i < rounds; i++) {
            if (run < own.lengths[i]) slots[own.lineSlots[i] + own.positions[i]] = own.ranks[i];
        }
        __syncthreads();
        if (run < longest) own.merge(run, slots);
    }
#pragma unroll
    for (int i = 0; i < rounds; i++) {
        if (own.lengths[i] == 0) continue;
        slots[own.lineSlots[i] + own.positions[i]] = values[i];
        tags[own.lineSlots[i] + own.positions[i]] = firstSlot + i * lanes - own.lineSlots[i];
    }
}

extern "C" __global__ void __launch_bounds__(threads, leastBlocks) sortShort(const ShortSort call) {
    __shared__ Bits slots[capacity];
    __shared__ unsigned tags[capacity];
    const Sort& sort = call.sort;
    for (Index number = blockIdx.x; number < call.tiles; number += gridDim.x) {
        Tile tile = openTile(call, number);
        tile.forEachElement([&](const ShortPart& part, Index line, int place, int lineSlot) {
            bool exists = line < part.lines;
            tags[lineSlot + place] = exists ? unsigned(part.length) << 16 | place : 0;
            if (!exists) return;
            slots[lineSlot + place] = sort.keys[part.source + part.start(line, part.length) + place * part.inner];
        });
        __syncthreads();
        sortSlots(sort, tile.size, slots, tags);
        __syncthreads();
        tile.forEachElement([&](const ShortPart& part, Index line, int place, int lineSlot) {
            if (line >= part.lines || place >= sort.k) return;
            Index at = sort.targetOf(part, line) + place * part.inner;
            if (sort.values != nullptr) sort.values[at] = slots[lineSlot + place];
            if (sort.indices != nullptr) sort.indices[at] = tags[lineSlot + place];
        });
        __syncthreads();
    }
}
