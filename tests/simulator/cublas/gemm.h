// The one routine behind every form of gemm.
#pragma once

#include "cublas/multiplier.h"

namespace simulator::cublas {

enum class Batching { single, strided, pointerTable };

struct GemmOperand {
    /** The address of the first matrix or, with Batching::pointerTable, of the table of pointers. */
    Address address;
    int leading;
    /** The distance between consecutive matrices of a strided batch, in elements. */
    int64_t stride = 0;
};

struct Gemm {
    Batching batching;
    int transposeA;
    int transposeB;
    int m;
    int n;
    int k;
    Address alpha;
    GemmOperand a;
    GemmOperand b;
    Address beta;
    GemmOperand c;
    int count = 1;
};

/**
 * Checks the arguments and queues the products. T is the type of C, alpha and beta. Exists for float, double and their
 * complex forms, and for int32_t with an Input of int8_t.
 */
template <class T, class Input = T>
void submitGemm(Library& library, const char* name, const Gemm& gemm, Precision precision);

}  // namespace simulator::cublas
