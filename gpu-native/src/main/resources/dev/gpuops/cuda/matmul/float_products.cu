// The kernels that run before and after cuBLAS calls, and those for products too small for cuBLAS. The host defines
// Real, and IS_COMPLEX as 0 or 1.
#include "products.cuh"

constexpr bool isComplex = IS_COMPLEX;
constexpr int parts = isComplex ? 2 : 1;

struct alignas(parts * sizeof(Real)) Element {
    Real part[parts];

    __device__ Element conjugateIf(bool wanted) const {
        Element result = *this;
        if (isComplex && wanted) result.part[parts - 1] = -part[parts - 1];
        return result;
    }

    __device__ Element operator+(Element other) const {
#pragma unroll
        for (int i = 0; i < parts; i++) other.part[i] += part[i];
        return other;
    }

    __device__ Element operator*(const Element& other) const {
        Element product{{part[0] * other.part[0]}};
        if constexpr (isComplex) {
            product.part[0] -= part[parts - 1] * other.part[parts - 1];
            product.part[parts - 1] = part[0] * other.part[parts - 1] + part[parts - 1] * other.part[0];
        }
        return product;
    }
};

// Alpha or beta. A factor of 0 gives 0 without reading the element. A factor of 1 returns the element unchanged, even
// if it is infinite.
struct Factor {
    double re;
    double im;

    __device__ bool isZero() const { return re == 0 && im == 0; }

    __device__ Element times(const Element& element) const {
        if (isZero()) return {};
        if (im == 0 && re == 1) return element;
        Element factor{{Real(re)}};
        if (isComplex) factor.part[parts - 1] = Real(im);
        return factor * element;
    }
};

struct Stack {
    Batch source;
    Index count;
    Index k;
    Index width;
    Index depthStride;
    Index lineStride;
    Index conjugate;
    Element* target;
};

// Stacks matrices vertically, each as k rows of the given width. Writes are coalesced. Reads of a transposed source are
// not, but the rows that follow use the rest of each sector while it is still in cache.
extern "C" __global__ void stack(const Stack stack) {
    forEachItem(stack.count * stack.k * stack.width, [&](Index item) {
        Index row = item / stack.width;
        Index member = row / stack.k;
        Index offset = (row - member * stack.k) * stack.depthStride + (item - row * stack.width) * stack.lineStride;
        stack.target[item] = stack.source.at<const Element>(member)[offset].conjugateIf(stack.conjugate);
    });
}

struct Scale {
    Batch c;
    Index count;
    Index elements;
    Factor beta;
};

// C = beta * C, which is all that is left of a product with k = 0.
extern "C" __global__ void scale(const Scale scale) {
    forEachItem(scale.count * scale.elements, [&](Index item) {
        Index member = item / scale.elements;
        Element& target = scale.c.at<Element>(member)[item - member * scale.elements];
        target = scale.beta.times(target);
    });
}

struct Sum {
    bool conjugateA;
    bool conjugateB;
    Element total;

    __device__ void add(Element x, Element y) { total = total + x.conjugateIf(conjugateA) * y.conjugateIf(conjugateB); }
};

struct Output {
    Batch c;
    Index conjugateA;
    Index conjugateB;
    Factor alpha;
    Factor beta;

    __device__ Sum emptySum() const { return {conjugateA != 0, conjugateB != 0, {}}; }

    __device__ void store(Index result, Index element, Element total) const {
        Element& target = c.at<Element>(result)[element];
        target = beta.isZero() ? alpha.times(total) : alpha.times(total) + beta.times(target);
    }
};

struct TinyCall {
    TinyProducts<Element> products;
    Output output;
};

extern "C" __global__ void __launch_bounds__(TinyProducts<Element>::threads, leastBlocks)
    multiplyTiny(const TinyCall call) {
    call.products.multiplyEach(call.output.emptySum(), [&](Index product, int element, const Sum& sum) {
        call.output.store(product, element, sum.total);
    });
}

struct GroupSums {
    Groups<Element> groups;
    Output output;
};

extern "C" __global__ void sumGroups(const GroupSums call) {
    call.groups.sumEach(call.output.emptySum(), [&](Index group, int element, const Sum& sum) {
        call.output.store(group, element, sum.total);
    });
}

#if !IS_COMPLEX
struct Triangle {
    // Only the elements whose row is at most their column are valid.
    const Element* product;
    Index n;
    Output output;
};

// Stores a symmetric product into all of C, mirroring the triangle that syrk computed. C itself need not be symmetric,
// so syrk cannot accumulate into C directly.
extern "C" __global__ void storeSymmetric(const Triangle call) {
    forEachItem(call.n * call.n, [&](Index element) {
        Index row = element / call.n;
        Index column = element - row * call.n;
        call.output.store(0, element, call.product[row <= column ? element : column * call.n + row]);
    });
}
#endif
