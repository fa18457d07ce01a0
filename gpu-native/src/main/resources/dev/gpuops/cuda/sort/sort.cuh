// Code shared by the sorts and the top-k selection. The host defines Bits, the unsigned type of an element's width.
#pragma once
#include "lines.cuh"

struct Sort {
    const Bits* keys;
    // The outputs. Either may be null.
    Bits* values;
    int* indices;
    Kind kind;
    Word flip;
    // The results have only the first k of each line.
    Index k;

    __device__ Bits rank(Bits bits) const { return rankOf(bits, kind) ^ Bits(flip); }

    // Where the results of a line begin.
    __device__ Index targetOf(const Part& part, Index line) const {
        return part.target + part.start(line, min(part.length, k));
    }
};
