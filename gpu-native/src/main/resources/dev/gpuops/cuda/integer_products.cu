// Exact integer products, which cuBLAS does not have. The host defines Element, and wraps if low bits suffice.
//
// Think of all terms laid end to end along k. Member i adds up the positions from i * span on. With a span of k that is
// a batch of products; with a span of everything, their sum; in between, parts of a sum, which `finish` adds up.
#include "products.cuh"
#include "wide.cuh"

constexpr int tile = 16;

using Sum = RunningSum<Element, wraps>;

struct Output {
    Batch c;
    Index alpha;
    Index beta;
    Index isWide;
    // Has no slot unless an overflow is an error.
    Fault fault;

    __device__ void store(Index member, Index element, Wide sum) const {
        if (alpha != 1) sum = sum * alpha;
        if (!wraps && isWide) {
            Wide& target = c.at<Wide>(member)[element];
            target = beta == 0 ? sum : sum + target;
            return;
        }
        Element& target = c.at<Element>(member)[element];
        if (beta != 0) sum = sum + Wide::of(target) * beta;
        if (wraps || sum.fits<Element>()) {
            target = Element(sum.word[0]);
            return;
        }
        constexpr Element least = isSigned<Element> ? Element(Word(1) << (8 * sizeof(Element) - 1)) : 0;
        target = sum.isNegative() ? least : Element(~least);
        if (fault.slot != nullptr) fault.raise(sum.word);
    }
};

// A range of C's elements, and where the members leave their sums for it. With no partials, they store into C.
struct Window {
    Index first;
    Index elements;
    Index members;
    Wide* partials;
};

struct Products {
    Operand<Element> a;
    Operand<Element> b;
    Index k;
    Index positions;
    Index span;
    Index addsToPartials;
    Window window;
    Output output;

    __device__ int lengthOf(Index member) const { return int(max(Index(0), min(span, positions - member * span))); }

    __device__ void deliver(Index member, Index element, Wide sum) const {
        if (window.partials == nullptr) return output.store(member, element, sum);
        Wide& partial = window.partials[member * window.elements + element - window.first];
        partial = addsToPartials ? partial + sum : sum;
    }
};

// A position along the terms, kept as a quotient and a remainder so that the loops need not divide.
struct Cursor {
    Index term;
    Index depth;

    __device__ Cursor(Index position, Index k) : term(position / max(k, Index(1))), depth(position - term * k) {}

    __device__ void advance(const Cursor& step, Index k) {
        term += step.term;
        depth += step.depth;
        if (depth >= k) {
            term++;
            depth -= k;
        }
    }
};

// A thread for each element: for matrices that would leave most of a tile empty.
extern "C" __global__ void multiplyNarrow(const Products products) {
    const Window& window = products.window;
    forEachItem(window.members * window.elements, [&](Index item) {
        Index member = item / window.elements;
        Index element = window.first + item - member * window.elements;
        Index row = element / products.b.lines;
        Index column = element - row * products.b.lines;
        Sum sum;
        Cursor at(member * products.span, products.k);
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

// Indexed by depth, then line. The extra column keeps a store along the depth out of a single bank.
using Stage = Element[tile][tile + 1];

// One thread's part in bringing an operand to shared memory. Neighbouring threads read neighbouring addresses.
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
    for (Index item = blockIdx.x; item < products.window.members * tiles; item += gridDim.x) {
        Index member = item / tiles;
        Index place = item - member * tiles;
        Loader a(products.a, place / across * tile, member * products.span, products.k);
        Loader b(products.b, place % across * tile, member * products.span, products.k);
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
    Output output;
};

extern "C" __global__ void finish(const Parts parts) {
    const Window& window = parts.window;
    forEachItem(window.elements, [&](Index element) {
        Wide sum{};
#pragma unroll 1
        for (Index member = 0; member < window.members; member++) {
            sum = sum + window.partials[member * window.elements + element];
        }
        parts.output.store(0, window.first + element, sum);
    });
}
