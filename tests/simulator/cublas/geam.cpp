// C = alpha * op(A) + beta * op(B).
#include "cublas/operands.h"

namespace simulator::cublas {
namespace {

template <class T>
struct Term {
    Scalar<T> factor;
    Address address;
    Shape shape;

    /** C may alias this input only if the input is not transposed and has C's leading dimension. */
    void checkInPlace(Address c, int ldc) const {
        if (address == c && (shape.transposition != plain || shape.leading != ldc)) {
            violate(invalidValue, "in place, an input must be untransposed and have the leading dimension of C");
        }
    }

    const T* locate(const Device& device, Address c, Footprint& footprint) const {
        return shape.locate<T>(device, address, address == c ? footprint.writes : footprint.reads);
    }
};

template <class T>
void submitSum(Library& library, const char* name, const Term<T>& a, const Term<T>& b, Address c, const Shape& result) {
    if (result.isEmpty()) return;
    a.checkInPlace(c, result.leading);
    b.checkInPlace(c, result.leading);
    submit(library, name, [=, &device = library.device](Footprint& footprint) {
        T alpha = a.factor.read(device, footprint);
        T beta = b.factor.read(device, footprint);
        // If alpha or beta is 0, the matrix that it scales is not read, so its pointer need not be valid.
        const T* left = alpha == T{} ? nullptr : a.locate(device, c, footprint);
        const T* right = beta == T{} ? nullptr : b.locate(device, c, footprint);
        T* target = result.locate<T>(device, c, footprint.writes);
        footprint.writes.normalize();
        requireSeparateOutputs(footprint);
        for (int64_t column = 0; column < result.columns; column++) {
            for (int64_t row = 0; row < result.rows; row++) {
                T sum = left == nullptr ? T{} : alpha * a.shape.at(left, row, column);
                if (right != nullptr) sum += beta * b.shape.at(right, row, column);
                target[row + column * result.leading] = sum;
            }
        }
    });
}

}  // namespace

#define DEFINE_GEAM(letter, T)                                                                                \
    EXPORTED cublas##letter##geam(Handle handle, int transposeA, int transposeB, int m, int n, Address alpha, \
                                  Address a, int lda, Address beta, Address b, int ldb, Address c, int ldc) { \
        return callWith(__func__, handle, [&, name = __func__](Library& library) {                            \
            submitSum<T>(library, name, {{library, alpha}, a, {"A", transposeA, m, n, lda}},                  \
                         {{library, beta}, b, {"B", transposeB, m, n, ldb}}, c, {"C", plain, m, n, ldc});     \
        });                                                                                                   \
    }

DEFINE_GEAM(S, float)
DEFINE_GEAM(D, double)
DEFINE_GEAM(C, ComplexFloat)
DEFINE_GEAM(Z, ComplexDouble)

}  // namespace simulator::cublas
