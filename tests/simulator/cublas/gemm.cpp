#include "cublas/gemm.h"

namespace simulator::cublas {
namespace {

constexpr int largestBatch = 65535;

void checkBatch(const Gemm& gemm) {
    if (gemm.count < 0) violate(invalidValue, "a batch of %d matrices", gemm.count);
    if (gemm.count > largestBatch) {
        violate(invalidValue, "a batch of %d matrices: cuBLAS is reported to fail past %d", gemm.count, largestBatch);
    }
    bool readsInputs = gemm.m > 0 && gemm.n > 0 && gemm.k > 0;
    if (gemm.batching == Batching::strided && gemm.count > 1 && readsInputs &&
        (gemm.a.stride == 0 || gemm.b.stride == 0)) {
        violate(invalidValue, "a stride of 0, which the manual does not allow");
    }
}

/**
 * Checks the cuBLAS manual's rules for int8 gemm. The manual guarantees tensor cores only for the TN form (A
 * transposed, B not), and the other forms are reported to fail.
 */
void checkBytes(const Gemm& gemm) {
    if (gemm.batching == Batching::pointerTable) violate(notSupported, "tables of int8 matrices are not supported");
    for (const GemmOperand& operand : {gemm.a, gemm.b}) {
        if (operand.address % 4 != 0 || operand.leading % 4 != 0 || operand.stride % 4 != 0) {
            violate(notSupported, "the address, leading dimension and stride of int8 matrices must be multiples of 4");
        }
    }
    if (gemm.transposeA != transposed || gemm.transposeB != plain || gemm.m % 4 != 0 || gemm.k % 4 != 0) {
        violate(notSupported, "an int8 product must have the form TN, and m and k must be multiples of 4");
    }
}

template <class T, class Input>
struct Products {
    Device& device;
    Gemm gemm;
    Precision precision;
    Shape shapeOfA;
    Shape shapeOfB;
    Shape shapeOfC;
    Scalar<T> alphaArgument;
    Scalar<T> betaArgument;

    template <class Element>
    std::vector<Element*> locateAll(const GemmOperand& operand, const Shape& shape, Ranges& used, Ranges& reads) const {
        const Address* table = nullptr;
        if (gemm.batching == Batching::pointerTable) {
            table = deviceElements<Address>(device, operand.address, gemm.count);
            reads.add(operand.address, gemm.count * sizeof(Address));
        }
        // The manual requires aligned entries in a batched gemm's pointer table, because cuBLAS cannot see the entries
        // when it picks a kernel with vectorized loads.
        bool wideLoads = table != nullptr && roundsInputs(precision) && gemm.k % 4 == 0;
        std::vector<Element*> matrices;
        for (int64_t index = 0; index < gemm.count; index++) {
            Address address =
                table != nullptr ? table[index] : operand.address + index * operand.stride * sizeof(Element);
            if (wideLoads && address % 16 != 0) {
                violate(misalignedAddress, "misaligned entry %ld of a pointer table: it needs 16 bytes", index);
            }
            matrices.push_back(shape.locate<Element>(device, address, used));
        }
        return matrices;
    }

    void operator()(Footprint& footprint) const {
        T alpha = alphaArgument.read(device, footprint);
        T beta = betaArgument.read(device, footprint);
        bool readsInputs = alpha != T{} && gemm.k > 0;
        std::vector<Input*> a;
        std::vector<Input*> b;
        if (readsInputs) {
            a = locateAll<Input>(gemm.a, shapeOfA, footprint.reads, footprint.reads);
            b = locateAll<Input>(gemm.b, shapeOfB, footprint.reads, footprint.reads);
        }
        std::vector<T*> c = locateAll<T>(gemm.c, shapeOfC, footprint.writes, footprint.reads);
        requireSeparateOutputs(footprint);
        Multiplier<T> multiplier(shapeOfA, shapeOfB, precision);
        for (int index = 0; index < gemm.count; index++) {
            if (readsInputs) multiplier.multiply(a[index], b[index]);
            for (int64_t column = 0; column < gemm.n; column++) {
                T* target = c[index] + column * shapeOfC.leading;
                for (int64_t row = 0; row < gemm.m; row++) multiplier.store(target[row], row, column, alpha, beta);
            }
        }
    }
};

}  // namespace

template <class T, class Input>
void submitGemm(Library& library, const char* name, const Gemm& gemm, Precision precision) {
    checkBatch(gemm);
    if constexpr (std::is_integral_v<T>) checkBytes(gemm);
    Products<T, Input> products{library.device,
                                gemm,
                                std::is_same_v<T, float> || std::is_same_v<T, ComplexFloat> || !roundsInputs(precision)
                                    ? precision
                                    : Precision::full,
                                {"A", gemm.transposeA, gemm.m, gemm.k, gemm.a.leading},
                                {"B", gemm.transposeB, gemm.k, gemm.n, gemm.b.leading},
                                {"C", plain, gemm.m, gemm.n, gemm.c.leading},
                                {library, gemm.alpha},
                                {library, gemm.beta}};
    if (products.shapeOfC.isEmpty() || gemm.count == 0) return;
    submit(library, name, products);
    int64_t m = gemm.m;
    int64_t n = gemm.n;
    library.device.counts[Count::cublasFlops] += (std::is_arithmetic_v<T> ? 2 : 8) * m * n * gemm.k * gemm.count;
    library.device.counts[Count::cublasBytes] += ((m + n) * gemm.k * sizeof(Input) + m * n * sizeof(T)) * gemm.count;
}

template void submitGemm<int32_t, int8_t>(Library&, const char*, const Gemm&, Precision);
template void submitGemm<float>(Library&, const char*, const Gemm&, Precision);
template void submitGemm<double>(Library&, const char*, const Gemm&, Precision);
template void submitGemm<ComplexFloat>(Library&, const char*, const Gemm&, Precision);
template void submitGemm<ComplexDouble>(Library&, const char*, const Gemm&, Precision);

}  // namespace simulator::cublas
