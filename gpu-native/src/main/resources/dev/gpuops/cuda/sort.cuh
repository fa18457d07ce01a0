// What the two sorts share. The host defines Bits, the unsigned type of an element's width.
#pragma once
#include "lines.cuh"

struct Sort : PartTable {
    const Bits* keys;
    Bits* values;
    int* indices;
    Kind kind;
    Word flip;

    __device__ Bits rank(Bits bits) const { return rankOf(bits, kind) ^ Bits(flip); }
};
