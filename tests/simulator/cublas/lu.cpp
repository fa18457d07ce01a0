// Batches of LU factorizations with partial pivoting, P * A = L * U, and the solves that use them.
#include <cmath>

#include "cublas/operands.h"

namespace simulator::cublas {
namespace {

template <class T>
struct Matrix {
    T* elements;
    int64_t leading;

    T& operator()(int64_t row, int64_t column) const { return elements[row + column * leading]; }

    void swapRows(int64_t one, int64_t other, int64_t columns) const {
        for (int64_t column = 0; column < columns; column++) std::swap((*this)(one, column), (*this)(other, column));
    }
};

template <class T>
T* locateArray(const Device& device, Address address, int64_t count, Ranges& used) {
    T* elements = deviceElements<T>(device, address, count);
    used.add(address, count * sizeof(T));
    return elements;
}

void checkCount(int count) {
    if (count < 0) violate(invalidValue, "a batch of %d matrices", count);
}

/** Returns k if U(k, k) is exactly zero, from 1, or else 0. The factorization is completed either way. */
template <class T>
int factorize(Matrix<T> a, int n, int* pivots) {
    int singular = 0;
    for (int k = 0; k < n; k++) {
        if (pivots != nullptr) {
            int best = k;
            for (int row = k + 1; row < n; row++) best = std::abs(a(row, k)) > std::abs(a(best, k)) ? row : best;
            pivots[k] = best + 1;
            a.swapRows(k, best, n);
        }
        if (a(k, k) == 0) {
            if (singular == 0) singular = k + 1;
            continue;
        }
        for (int row = k + 1; row < n; row++) a(row, k) /= a(k, k);
        for (int column = k + 1; column < n; column++) {
            T factor = a(k, column);
            for (int row = k + 1; row < n; row++) a(row, column) -= a(row, k) * factor;
        }
    }
    return singular;
}

/** One column by one triangle of op(LU). L has ones on its diagonal, which are not stored. */
template <class T>
void solveTriangle(const Shape& shape, const T* factors, bool isLower, T* x) {
    int64_t n = shape.rows;
    bool isL = isLower == (shape.transposition == plain);
    for (int64_t step = 0; step < n; step++) {
        int64_t k = isLower ? step : n - 1 - step;
        if (!isL) x[k] /= shape.at(factors, k, k);
        for (int64_t row = isLower ? k + 1 : 0; row < (isLower ? n : k); row++) {
            x[row] -= shape.at(factors, row, k) * x[k];
        }
    }
}

template <class T>
void substitute(const Shape& shape, const T* factors, const int* pivots, Matrix<T> b, int columns) {
    int64_t n = shape.rows;
    for (int64_t k = 0; pivots != nullptr && k < n; k++) {
        if (pivots[k] < 1 || pivots[k] > n) violate(launchFailed, "a pivot of %d, for %ld rows", pivots[k], n);
        if (shape.transposition == plain) b.swapRows(k, pivots[k] - 1, columns);
    }
    for (int column = 0; column < columns; column++) {
        solveTriangle(shape, factors, true, &b(0, column));
        solveTriangle(shape, factors, false, &b(0, column));
    }
    for (int64_t k = n - 1; pivots != nullptr && shape.transposition != plain && k >= 0; k--) {
        b.swapRows(k, pivots[k] - 1, columns);
    }
}

/** With no array of pivots, there is no pivoting. */
template <class T>
int getrf(const char* name, Handle handle, int n, Address table, int lda, Address pivots, Address info, int count) {
    return callWith(name, handle, [&](Library& library) {
        Shape shape("A", plain, n, n, lda);
        checkCount(count);
        if (n == 0 || count == 0) return;
        submit(library, name, [=, &device = library.device](Footprint& footprint) {
            const Address* matrices = locateArray<Address>(device, table, count, footprint.reads);
            int* rows = pivots == 0 ? nullptr : locateArray<int>(device, pivots, int64_t{n} * count, footprint.writes);
            int* outcomes = locateArray<int>(device, info, count, footprint.writes);
            for (int64_t index = 0; index < count; index++) {
                Matrix<T> a{shape.locate<T>(device, matrices[index], footprint.writes), lda};
                outcomes[index] = factorize(a, n, rows == nullptr ? nullptr : rows + index * n);
            }
            requireSeparateOutputs(footprint);
        });
    });
}

/** Here `info` is one int on the host, which tells only of bad arguments. */
template <class T>
int getrs(const char* name, Handle handle, int transposition, int n, int columns, Address tableOfA, int lda,
          Address pivots, Address tableOfB, int ldb, int* info, int count) {
    return callWith(name, handle, [&](Library& library) {
        if (isDeviceAddress(reinterpret_cast<Address>(info))) violate(invalidValue, "info must be on the host");
        output(info) = 0;
        Shape shapeOfA("A", transposition, n, n, lda);
        Shape shapeOfB("B", plain, n, columns, ldb);
        checkCount(count);
        if (shapeOfB.isEmpty() || count == 0) return;
        submit(library, name, [=, &device = library.device](Footprint& footprint) {
            const Address* a = locateArray<Address>(device, tableOfA, count, footprint.reads);
            const Address* b = locateArray<Address>(device, tableOfB, count, footprint.reads);
            int* rows = pivots == 0 ? nullptr : locateArray<int>(device, pivots, int64_t{n} * count, footprint.reads);
            for (int64_t index = 0; index < count; index++) {
                substitute<T>(shapeOfA, shapeOfA.locate<T>(device, a[index], footprint.reads),
                              rows == nullptr ? nullptr : rows + index * n,
                              {shapeOfB.locate<T>(device, b[index], footprint.writes), ldb}, columns);
            }
            requireSeparateOutputs(footprint);
        });
    });
}

}  // namespace

#define DEFINE_LU(letter, T)                                                                                        \
    EXPORTED cublas##letter##getrfBatched(Handle handle, int n, Address a, int lda, Address pivots, Address info,   \
                                          int count) {                                                              \
        return getrf<T>(__func__, handle, n, a, lda, pivots, info, count);                                          \
    }                                                                                                               \
    EXPORTED cublas##letter##getrsBatched(Handle handle, int transposition, int n, int columns, Address a, int lda, \
                                          Address pivots, Address b, int ldb, int* info, int count) {               \
        return getrs<T>(__func__, handle, transposition, n, columns, a, lda, pivots, b, ldb, info, count);          \
    }

DEFINE_LU(S, float)
DEFINE_LU(D, double)

}  // namespace simulator::cublas
