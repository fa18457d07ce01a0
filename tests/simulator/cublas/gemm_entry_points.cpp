// The typed forms of gemm, and the "Ex" forms that take their types as arguments.
#include "cublas/gemm.h"

namespace simulator::cublas {
namespace {

/** The values of cudaDataType. */
enum DataType { realFloat = 0, realDouble = 1, realInt8 = 3, complexFloat = 4, complexDouble = 5, realInt32 = 10 };

/** The values of cublasComputeType_t. */
enum ComputeType {
    compute32 = 68,
    compute32Pedantic = 69,
    compute64 = 70,
    compute64Pedantic = 71,
    compute32Integer = 72,
    compute32AsBfloat16 = 75,
    compute32AsTf32 = 77,
};

struct Types {
    int a;
    int b;
    int c;
    int compute;
    int algorithm;
};

template <class T>
int typedGemm(const char* name, Handle handle, const Gemm& gemm) {
    return callWith(name, handle, [&](Library& library) { submitGemm<T>(library, name, gemm, precisionOf(library)); });
}

Precision singlePrecision(const Library& library, int compute) {
    switch (compute) {
        case compute32: return roundsInputs(precisionOf(library)) ? precisionOf(library) : Precision::gauss;
        case compute32Pedantic: return Precision::full;
        case compute32AsBfloat16: return availablePrecision(Precision::bfloat16);
        case compute32AsTf32: return availablePrecision(Precision::tf32);
        default: violate(notSupported, "compute type %d is not supported for floats", compute);
    }
}

Precision doublePrecision(int compute) {
    if (compute != compute64 && compute != compute64Pedantic) {
        violate(notSupported, "compute type %d is not supported for doubles", compute);
    }
    return compute == compute64 ? Precision::gauss : Precision::full;
}

int extendedGemm(const char* name, Handle handle, const Gemm& gemm, const Types& types) {
    return callWith(name, handle, [&](Library& library) {
        int algorithm = types.algorithm;
        if (!(algorithm >= -1 && algorithm <= 23) && !(algorithm >= 99 && algorithm <= 115)) {
            violate(invalidValue, "unknown algorithm %d", algorithm);
        }
        if (types.a == realInt8 && types.b == realInt8 && types.c == realInt32 && types.compute == compute32Integer) {
            return submitGemm<int32_t, int8_t>(library, name, gemm, Precision::full);
        }
        if (types.a != types.b || types.a != types.c) violate(notSupported, "mixed element types are not supported");
        switch (types.a) {
            case realFloat: return submitGemm<float>(library, name, gemm, singlePrecision(library, types.compute));
            case realDouble: return submitGemm<double>(library, name, gemm, doublePrecision(types.compute));
            case complexFloat:
                return submitGemm<ComplexFloat>(library, name, gemm, singlePrecision(library, types.compute));
            case complexDouble: return submitGemm<ComplexDouble>(library, name, gemm, doublePrecision(types.compute));
            default: violate(notSupported, "element type %d is not supported", types.a);
        }
    });
}

}  // namespace

#define DEFINE_GEMM(letter, T)                                                                                       \
    EXPORTED cublas##letter##gemm_v2(Handle handle, int transposeA, int transposeB, int m, int n, int k,             \
                                     Address alpha, Address a, int lda, Address b, int ldb, Address beta, Address c, \
                                     int ldc) {                                                                      \
        return typedGemm<T>(                                                                                         \
            __func__, handle,                                                                                        \
            {Batching::single, transposeA, transposeB, m, n, k, alpha, {a, lda}, {b, ldb}, beta, {c, ldc}});         \
    }                                                                                                                \
    EXPORTED cublas##letter##gemmBatched(Handle handle, int transposeA, int transposeB, int m, int n, int k,         \
                                         Address alpha, Address a, int lda, Address b, int ldb, Address beta,        \
                                         Address c, int ldc, int count) {                                            \
        return typedGemm<T>(__func__, handle,                                                                        \
                            {Batching::pointerTable,                                                                 \
                             transposeA,                                                                             \
                             transposeB,                                                                             \
                             m,                                                                                      \
                             n,                                                                                      \
                             k,                                                                                      \
                             alpha,                                                                                  \
                             {a, lda},                                                                               \
                             {b, ldb},                                                                               \
                             beta,                                                                                   \
                             {c, ldc},                                                                               \
                             count});                                                                                \
    }                                                                                                                \
    EXPORTED cublas##letter##gemmStridedBatched(Handle handle, int transposeA, int transposeB, int m, int n, int k,  \
                                                Address alpha, Address a, int lda, int64_t strideA, Address b,       \
                                                int ldb, int64_t strideB, Address beta, Address c, int ldc,          \
                                                int64_t strideC, int count) {                                        \
        return typedGemm<T>(__func__, handle,                                                                        \
                            {Batching::strided,                                                                      \
                             transposeA,                                                                             \
                             transposeB,                                                                             \
                             m,                                                                                      \
                             n,                                                                                      \
                             k,                                                                                      \
                             alpha,                                                                                  \
                             {a, lda, strideA},                                                                      \
                             {b, ldb, strideB},                                                                      \
                             beta,                                                                                   \
                             {c, ldc, strideC},                                                                      \
                             count});                                                                                \
    }

DEFINE_GEMM(S, float)
DEFINE_GEMM(D, double)
DEFINE_GEMM(C, ComplexFloat)
DEFINE_GEMM(Z, ComplexDouble)

EXPORTED cublasGemmEx(Handle handle, int transposeA, int transposeB, int m, int n, int k, Address alpha, Address a,
                      int typeA, int lda, Address b, int typeB, int ldb, Address beta, Address c, int typeC, int ldc,
                      int compute, int algorithm) {
    Gemm gemm{Batching::single, transposeA, transposeB, m, n, k, alpha, {a, lda}, {b, ldb}, beta, {c, ldc}};
    return extendedGemm(__func__, handle, gemm, {typeA, typeB, typeC, compute, algorithm});
}

EXPORTED cublasGemmBatchedEx(Handle handle, int transposeA, int transposeB, int m, int n, int k, Address alpha,
                             Address a, int typeA, int lda, Address b, int typeB, int ldb, Address beta, Address c,
                             int typeC, int ldc, int count, int compute, int algorithm) {
    Gemm gemm{
        Batching::pointerTable, transposeA, transposeB, m, n, k, alpha, {a, lda}, {b, ldb}, beta, {c, ldc}, count};
    return extendedGemm(__func__, handle, gemm, {typeA, typeB, typeC, compute, algorithm});
}

EXPORTED cublasGemmStridedBatchedEx(Handle handle, int transposeA, int transposeB, int m, int n, int k, Address alpha,
                                    Address a, int typeA, int lda, int64_t strideA, Address b, int typeB, int ldb,
                                    int64_t strideB, Address beta, Address c, int typeC, int ldc, int64_t strideC,
                                    int count, int compute, int algorithm) {
    Gemm gemm{Batching::strided, transposeA, transposeB,        m,    n, k, alpha, {a, lda, strideA},
              {b, ldb, strideB}, beta,       {c, ldc, strideC}, count};
    return extendedGemm(__func__, handle, gemm, {typeA, typeB, typeC, compute, algorithm});
}

}  // namespace simulator::cublas
