// The kernels that run before and after cuBLAS's product of signed bytes, which sums in 32 bits on the tensor cores.
#include "integer_products.cuh"

// The bytes that a thread packs. Tensor cores also need every size to be a multiple of this.
constexpr int unit = 16;

// As in integer_products.cu, the terms lie end to end along k, and each result adds up `length` positions.
struct Packing {
    Operand<Element> operand;
    Index k;
    Index length;
    Index results;
    Index paddedLines;
    Index paddedLength;
    uint4* target;
};

// Packs one operand of each result: each line (a row of op(A) or a column of op(B)) becomes one zero-padded row.
extern "C" __global__ void packBytes(const Packing call) {
    const Operand<Element>& operand = call.operand;
    Index units = call.paddedLength / unit;
    forEachItem(call.results * call.paddedLines * units, [&](Index item) {
        Index result = item / (call.paddedLines * units);
        Index within = item - result * call.paddedLines * units;
        // Neighbouring threads read neighbouring addresses.
        bool isAcross = operand.lineStride == 1;
        Index slow = within / (isAcross ? call.paddedLines : units);
        Index fast = within - slow * (isAcross ? call.paddedLines : units);
        Index line = isAcross ? fast : slow;
        Index position = (isAcross ? slow : fast) * unit;
        Cursor at(result * call.length + position, call.k);
        Cursor step(1, call.k);
        unsigned words[4] = {};
#pragma unroll
        for (int i = 0; i < unit; i++) {
            bool isInside = line < operand.lines && position + i < call.length;
            unsigned char byte = isInside ? *operand.at(at.term, line, at.depth) : 0;
            words[i / 4] |= unsigned(byte) << i % 4 * 8;
            at.advance(step, call.k);
        }
        call.target[(result * call.paddedLines + line) * units + position / unit] = {words[0], words[1], words[2],
                                                                                     words[3]};
    });
}

struct Sums {
    const int* padded;
    Index results;
    Index m;
    Index n;
    Index paddedM;
    Index paddedN;
    Output output;
};

extern "C" __global__ void storeSums(const Sums call) {
    forEachItem(call.results * call.m * call.n, [&](Index item) {
        Index result = item / (call.m * call.n);
        Index element = item - result * call.m * call.n;
        Index row = element / call.n;
        int sum = call.padded[(result * call.paddedM + row) * call.paddedN + element - row * call.n];
        call.output.store(result, element, Wide::of(sum));
    });
}
