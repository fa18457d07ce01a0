// A bitonic network for any number of elements, wherever they are.
#pragma once

// All threads of the block call it together. `order(low, high)` puts the lesser of two elements at `low`. It waits for
// the block before it begins and after it ends.
template <class Order>
__device__ void sortInBlock(int count, Order order) {
    // Every exchange puts the lesser first, so elements past the end, taken as greatest, would never move.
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
