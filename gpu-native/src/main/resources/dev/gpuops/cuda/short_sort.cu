// Sorts lines of up to 2,048 elements in shared memory, by a bitonic network. Ties go by place, which makes it stable.
#include "sort.cuh"

constexpr int longest = 2048;
constexpr unsigned short padding = 0xffff;

struct ShortSort {
    Sort sort;
    // Lines are padded to `width`, and a block takes `span` elements at a time. Both are powers of two.
    Index width;
    Index span;
};

// Visits the slots of shared memory that this thread loads and stores. `at` is an offset in the part.
template <class OnElement, class OnPadding>
__device__ void forEachSlot(const ShortSort& call, Index firstLine, OnElement onElement, OnPadding onPadding) {
    int width = int(call.width);
    for (int slot = threadIdx.x; slot < call.span; slot += threads) {
        Index line = firstLine + slot / width;
        int place = slot % width;
        Part part = call.sort.partOf(line);
        if (line < call.sort.items && place < part.length) {
            onElement(slot, part, part.start(line - part.firstItem) + place * part.inner, place);
        } else {
            onPadding(slot);
        }
    }
}

extern "C" __global__ void __launch_bounds__(threads, leastBlocks) sortShort(const ShortSort call) {
    __shared__ Bits elements[longest];
    __shared__ unsigned short places[longest];
    const Sort& sort = call.sort;
    Index linesAtOnce = call.span / call.width;
    for (Index firstLine = blockIdx.x * linesAtOnce; firstLine < sort.items; firstLine += gridDim.x * linesAtOnce) {
        forEachSlot(
            call, firstLine,
            [&](int slot, const Part& part, Index at, int place) {
                elements[slot] = sort.keys[part.source + at];
                places[slot] = place;
            },
            [&](int slot) { places[slot] = padding; });
        // In this form of the network every exchange puts the lesser first, so padding never moves.
        for (int merged = 2; merged <= call.width; merged *= 2) {
            for (int distance = merged / 2; distance > 0; distance /= 2) {
                __syncthreads();
                for (int pair = threadIdx.x; pair < call.span / 2; pair += threads) {
                    int low = 2 * pair - (pair & (distance - 1));
                    int high = distance == merged / 2 ? low ^ (merged - 1) : low + distance;
                    unsigned short highPlace = places[high];
                    if (highPlace == padding) continue;
                    unsigned short lowPlace = places[low];
                    Bits first = elements[low];
                    Bits second = elements[high];
                    if (sort.rank(first) < sort.rank(second)) continue;
                    if (sort.rank(first) == sort.rank(second) && lowPlace < highPlace) continue;
                    elements[low] = second;
                    elements[high] = first;
                    places[low] = highPlace;
                    places[high] = lowPlace;
                }
            }
        }
        __syncthreads();
        forEachSlot(
            call, firstLine,
            [&](int slot, const Part& part, Index at, int) {
                if (sort.values != nullptr) sort.values[part.target + at] = elements[slot];
                if (sort.indices != nullptr) sort.indices[part.target + at] = places[slot];
            },
            [](int) {});
    }
}
