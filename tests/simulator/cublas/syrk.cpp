// C = alpha * op(A) * op(A)' + beta * C, in one triangle of C.
#include "cublas/multiplier.h"

namespace simulator::cublas {
namespace {

/** The values of cublasFillMode_t. */
enum Triangle { lower = 0, upper = 1 };

template <class T>
int syrk(const char* name, Handle handle, int triangle, int transposition, int n, int k, Address alphaPointer,
         Address a, int lda, Address betaPointer, Address c, int ldc) {
    return callWith(name, handle, [&](Library& library) {
        if (triangle != lower && triangle != upper) violate(invalidValue, "unknown fill mode %d", triangle);
        Shape left("A", transposition, n, k, lda);
        Shape right("A", transposition == plain ? transposed : plain, k, n, lda);
        Shape result("C", plain, n, n, ldc);
        Scalar<T> alphaArgument(library, alphaPointer);
        Scalar<T> betaArgument(library, betaPointer);
        if (n == 0) return;
        submit(library, name, [=, &device = library.device, precision = precisionOf(library)](Footprint& footprint) {
            T alpha = alphaArgument.read(device, footprint);
            T beta = betaArgument.read(device, footprint);
            Multiplier<T> multiplier(left, right, precision);
            if (alpha != 0 && k > 0) {
                const T* input = left.locate<T>(device, a, footprint.reads);
                multiplier.multiply(input, input);
            }
            T* target = result.locate<T>(device, c, footprint.writes);
            requireSeparateOutputs(footprint);
            for (int64_t column = 0; column < n; column++) {
                int64_t end = triangle == lower ? n : column + 1;
                for (int64_t row = triangle == lower ? column : 0; row < end; row++) {
                    multiplier.store(target[row + column * ldc], row, column, alpha, beta);
                }
            }
        });
        int64_t entries = int64_t{n} * (n + 1) / 2;
        library.device.counts[Count::cublasFlops] += 2 * entries * k;
        library.device.counts[Count::cublasBytes] += (int64_t{n} * k + entries) * sizeof(T);
    });
}

}  // namespace

EXPORTED cublasSsyrk_v2(Handle handle, int triangle, int transposition, int n, int k, Address alpha, Address a, int lda,
                        Address beta, Address c, int ldc) {
    return syrk<float>(__func__, handle, triangle, transposition, n, k, alpha, a, lda, beta, c, ldc);
}

EXPORTED cublasDsyrk_v2(Handle handle, int triangle, int transposition, int n, int k, Address alpha, Address a, int lda,
                        Address beta, Address c, int ldc) {
    return syrk<double>(__func__, handle, triangle, transposition, n, k, alpha, a, lda, beta, c, ldc);
}

}  // namespace simulator::cublas
