// Code shared by the kernels for integer products. The host defines Element, and `wraps`, which is true if results wrap
// on overflow, so that only their low bits are needed.
#pragma once
#include "products.cuh"
#include "wide.cuh"

struct Output {
    Batch c;
    Index alpha;
    Index beta;
    Index isWide;
    // Its slot is null unless overflow is an error.
    Fault fault;

    __device__ void store(Index member, Index element, Wide sum) const {
        if (alpha != 1) sum = sum * alpha;
        if (!wraps && isWide) {
            Wide& target = c.at<Wide>(member)[element];
            target = beta == 0 ? sum : sum + target;
            return;
        }
        Element& target = c.at<Element>(member)[element];
        if (beta != 0) sum = sum + Wide::of(target) * beta;
        if (wraps || sum.fits<Element>()) {
            target = Element(sum.word[0]);
            return;
        }
        constexpr Element least = isSigned<Element> ? Element(Word(1) << (8 * sizeof(Element) - 1)) : 0;
        target = sum.isNegative() ? least : Element(~least);
        if (fault.slot != nullptr) fault.raise(sum.word);
    }
};

// A position along the concatenated terms, kept as position / k and position % k so that the loops need not divide.
struct Cursor {
    Index term;
    Index depth;

    __device__ Cursor(Index position, Index k) : term(position / max(k, Index(1))), depth(position - term * k) {}

    __device__ void advance(const Cursor& step, Index k) {
        term += step.term;
        depth += step.depth;
        if (depth >= k) {
            term++;
            depth -= k;
        }
    }
};
