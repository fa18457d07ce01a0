// The scalars and column-major matrices that routines take, with their checks.
#pragma once

#include <algorithm>
#include <complex>
#include <cstring>

#include "cublas/handle.h"

namespace simulator::cublas {

using ComplexFloat = std::complex<float>;
using ComplexDouble = std::complex<double>;

/** The values of cublasOperation_t. */
enum Transposition { plain = 0, transposed = 1, conjugateTransposed = 2 };

template <class T>
T conjugate(T value) {
    if constexpr (std::is_arithmetic_v<T>) {
        return value;
    } else {
        return std::conj(value);
    }
}

template <class T>
T* deviceElements(const Device& device, Address address, uint64_t count) {
    uint8_t* bytes = deviceBytes(device, address, count * sizeof(T));
    if (address % sizeof(T) != 0) {
        violate(misalignedAddress, "misaligned address 0x%lx for elements of %zu bytes", address, sizeof(T));
    }
    return reinterpret_cast<T*>(bytes);
}

/** Alpha or beta: read during the call if it is on the host, and when the routine runs if it is on the device. */
template <class T>
class Scalar {
  public:
    Scalar(const Library& library, Address pointer) : address(library.scalarsOnDevice ? pointer : 0) {
        if (pointer == 0) violate(invalidValue, "alpha or beta is null");
        if (library.scalarsOnDevice) return;
        if (isDeviceAddress(pointer)) violate(invalidValue, "alpha or beta is on the device, in host pointer mode");
        std::memcpy(static_cast<void*>(&value), reinterpret_cast<const void*>(pointer), sizeof value);
    }

    T read(const Device& device, Footprint& footprint) const {
        if (address == 0) return value;
        footprint.reads.add(address, sizeof(T));
        return *deviceElements<T>(device, address, 1);
    }

  private:
    Address address;
    T value{};
};

/** How a matrix is stored, given the rows and columns of op(matrix). */
struct Shape {
    Shape(const char* name, int operation, int64_t rowCount, int64_t columnCount, int64_t leadingDimension)
        : transposition(operation), rows(rowCount), columns(columnCount), leading(leadingDimension) {
        if (operation < plain || operation > conjugateTransposed) {
            violate(invalidValue, "unknown operation %d for %s", operation, name);
        }
        if (rows < 0 || columns < 0) violate(invalidValue, "%s is %ldx%ld", name, rows, columns);
        if (leading < std::max<int64_t>(1, storedRows())) {
            violate(invalidValue, "the leading dimension of %s is %ld, for %ld rows", name, leading, storedRows());
        }
    }

    int64_t storedRows() const { return transposition == plain ? rows : columns; }
    int64_t storedColumns() const { return transposition == plain ? columns : rows; }
    bool isEmpty() const { return rows == 0 || columns == 0; }

    /** Checks the address of a non-empty matrix, adds its bytes to `used`, and returns a host pointer to it. */
    template <class T>
    T* locate(const Device& device, Address address, Ranges& used) const {
        T* elements = deviceElements<T>(device, address, (storedColumns() - 1) * leading + storedRows());
        used.addStrided(address, storedRows() * sizeof(T), leading * sizeof(T), storedColumns());
        return elements;
    }

    /** An element of op(matrix). */
    template <class T>
    T at(const T* elements, int64_t row, int64_t column) const {
        if (transposition == plain) return elements[row + column * leading];
        T value = elements[column + row * leading];
        return transposition == conjugateTransposed ? conjugate(value) : value;
    }

    int transposition;
    int64_t rows;
    int64_t columns;
    int64_t leading;
};

inline void requireSeparateOutputs(Footprint& footprint) {
    footprint.reads.normalize();
    if (footprint.writes.normalize()) violate(launchFailed, "the outputs of the batch overlap each other");
    if (footprint.writes.intersects(footprint.reads)) violate(launchFailed, "an output overlaps an input");
}

}  // namespace simulator::cublas
