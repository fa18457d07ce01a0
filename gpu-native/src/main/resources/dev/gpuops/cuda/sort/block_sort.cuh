// A bitonic sorting network for any number of elements. The caller's callback accesses the elements, so they may be
// stored anywhere.
#pragma once

// Sorts `count` elements. All threads of the block must call it together, and it synchronizes the block on entry and on
// exit. `order(low, high)` is the compare-exchange: it puts the lesser of the two elements at index `low`.
template <class Order>
__device__ void sortInBlock(int count, Order order) {
    // No padding is needed: every exchange puts the lesser element first, so imaginary greatest elements past the end
    // would never move.
    for (unsigned half = 1; half < count; half *= 2) {
        for (unsigned distance = half; distance > 0; distance /= 2) {
            __syncthreads();
            for (unsigned pair = threadIdx.x;; pair += blockDim.x) {
                unsigned low = 2 * pair - (pair & (distance - 1));
                unsigned high = distance == half ? low ^ (2 * half - 1) : low + distance;
                if (low >= count) break;
                if (high < count) order(low, high);
            }
        }
    }
    __syncthreads();
}
