// Exact integer matrix products, which cuBLAS offers only for 8 bits.
//
// A term is one product of the batch. Think of all terms as concatenated along k, and of a position as an index along
// that axis. Each result adds up `length` positions: k for a batch of products, or all positions for their sum. To give
// more threads work, that length may be split into parts of `span` positions (split-k), whose partial sums `finish`
// adds up. A member is one part of one result.
#include "integer_products.cuh"

constexpr int tile = 16;

using Sum = RunningSum<Element, wraps>;

// A range of C's elements, and the buffer for the members' partial sums of those elements. If `partials` is null, the
// members store directly into C.
struct Window {
    Index first;
    Index elements;
    Index results;
    Index parts;
    // Indexed as [part][result][element].
    Wide* partials;

    __device__ Index members() const { return parts * results; }
};

struct Products {
    Operand<Element> a;
    Operand<Element> b;
    Index k;
    Index length;
    Index span;
    Index addsToPartials;
    Window window;
    Output output;

    __device__ Index partOf(Index member) const { return window.parts == 1 ? 0 : member / window.results; }

    __device__ Index startOf(Index member) const {
        return (member - partOf(member) * window.results) * length + partOf(member) * span;
    }

    __device__ int lengthOf(Index member) const {
        return int(max(Index(0), min(span, length - partOf(member) * span)));
    }

    __device__ void deliver(Index member, Index element, Wide sum) const {
        if (window.partials == nullptr) return output.store(member, element, sum);
        Wide& partial = window.partials[member * window.elements + element - window.first];
        partial = addsToPartials ? partial + sum : sum;
    }
};

// Uses one thread per element of C, for matrices that would leave most of a tile empty.
extern "C" __global__ void multiplyNarrow(const Products products) {
    const Window& window = products.window;
    forEachItem(window.members() * window.elements, [&](Index item) {
        Index member = item / window.elements;
        Index element = window.first + item - member * window.elements;
        Index row = element / products.b.lines;
        Index column = element - row * products.b.lines;
        Sum sum;
        Cursor at(products.startOf(member), products.k);
        for (int left = products.lengthOf(member); left > 0; at.term++, at.depth = 0) {
            const Element* x = products.a.at(at.term, row, at.depth);
            const Element* y = products.b.at(at.term, column, at.depth);
            int run = int(min(Index(left), products.k - at.depth));
#pragma unroll 2
            for (int i = 0; i < run; i++) sum.add(x[i * products.a.depthStride], y[i * products.b.depthStride]);
            left -= run;
        }
        products.deliver(member, element, sum.total());
    });
}

// A tile in shared memory, indexed as [depth][line]. The extra column avoids bank conflicts on stores along the depth.
using Stage = Element[tile][tile + 1];

// Loads one thread's element of an operand's tile into shared memory. Neighbouring threads read neighbouring addresses.
struct Loader {
    const Operand<Element>& operand;
    Index firstLine;
    int depth;
    int line;
    Cursor at;

    __device__ Loader(const Operand<Element>& operand, Index firstLine, Index start, Index k)
        : operand(operand),
          firstLine(firstLine),
          depth(operand.lineStride == 1 ? threadIdx.x / tile : threadIdx.x % tile),
          line(operand.lineStride == 1 ? threadIdx.x % tile : threadIdx.x / tile),
          at(start + depth, k) {}

    __device__ void load(Stage& stage, int left) const {
        bool inside = depth < left && firstLine + line < operand.lines;
        stage[depth][line] = inside ? *operand.at(at.term, firstLine + line, at.depth) : 0;
    }
};

// A block for each tile of C. The window must be all of C.
extern "C" __global__ void __launch_bounds__(tile* tile, leastBlocks) multiplyTiled(const Products products) {
    __shared__ Stage stagedA;
    __shared__ Stage stagedB;
    Index m = products.a.lines;
    Index n = products.b.lines;
    Index across = (n + tile - 1) / tile;
    Index tiles = (m + tile - 1) / tile * across;
    int row = threadIdx.x / tile;
    int column = threadIdx.x % tile;
    Cursor step(tile, products.k);
    for (Index item = blockIdx.x; item < products.window.members() * tiles; item += gridDim.x) {
        Index member = item / tiles;
        Index place = item - member * tiles;
        Loader a(products.a, place / across * tile, products.startOf(member), products.k);
        Loader b(products.b, place % across * tile, products.startOf(member), products.k);
        Sum sum;
        for (int left = products.lengthOf(member); left > 0; left -= tile) {
            a.load(stagedA, left);
            b.load(stagedB, left);
            __syncthreads();
#pragma unroll
            for (int depth = 0; depth < tile; depth++) sum.add(stagedA[depth][row], stagedB[depth][column]);
            __syncthreads();
            a.at.advance(step, products.k);
            b.at.advance(step, products.k);
        }
        if (a.firstLine + row < m && b.firstLine + column < n) {
            products.deliver(member, (a.firstLine + row) * n + b.firstLine + column, sum.total());
        }
    }
}

struct TinyCall {
    TinyProducts<Element> products;
    Output output;
};

extern "C" __global__ void __launch_bounds__(TinyProducts<Element>::threads, leastBlocks)
    multiplyTiny(const TinyCall call) {
    call.products.multiplyEach(
        Sum(), [&](Index product, int element, const Sum& sum) { call.output.store(product, element, sum.total()); });
}

struct GroupSums {
    Groups<Element> groups;
    Output output;
};

extern "C" __global__ void sumGroups(const GroupSums sums) {
    sums.groups.sumEach(
        Sum(), [&](Index group, int element, const Sum& sum) { sums.output.store(group, element, sum.total()); });
}

struct Parts {
    Window window;
    // The number of parts that remain after this launch.
    Index kept;
    Output output;
};

// Adds parts i + kept, i + 2 * kept and so on to part i. If `kept` is 1, the total is stored into C.
extern "C" __global__ void finish(const Parts parts) {
    const Window& window = parts.window;
    Index outputs = window.results * window.elements;
    forEachItem(parts.kept * outputs, [&](Index item) {
        Wide sum{};
#pragma unroll 1
        for (Index at = item; at < window.parts * outputs; at += parts.kept * outputs) sum = sum + window.partials[at];
        if (parts.kept > 1) {
            window.partials[item] = sum;
            return;
        }
        Index result = item / window.elements;
        parts.output.store(result, window.first + item - result * window.elements, sum);
    });
}
