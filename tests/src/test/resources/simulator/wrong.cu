// Each kernel breaks one rule. They run as two blocks of 64 threads on 128 ints, with `one` equal to 1.
#define KERNEL(name) extern "C" __global__ void name(int* data, int one)
#define INDEX (blockIdx.x * blockDim.x + threadIdx.x)

KERNEL(writePastTheEnd) {
    data[INDEX + one] = 0;
}

KERNEL(readBeforeTheStart) {
    data[INDEX] = INDEX == 0 ? data[-one] : 0;
}

KERNEL(misalignedLoad) {
    data[INDEX] = *(long long*)(data + one) >> 20;
}

KERNEL(overrunShared) {
    __shared__ int first[64], second[64];
    second[threadIdx.x] = 0;
    first[threadIdx.x + one] = one;
    __syncthreads();
    data[INDEX] = first[one] + second[one];
}

KERNEL(overrunDynamicShared) {
    extern __shared__ int none[];
    data[INDEX] = none[threadIdx.x];
}

KERNEL(overrunLocal) {
    int values[100];
    for (int index = 0; index < 100; index++) values[index] = index * one;
    data[INDEX] = values[99 + one];
}

KERNEL(readWithoutBarrier) {
    __shared__ int values[64];
    values[threadIdx.x] = threadIdx.x;
    data[INDEX] = values[63 - threadIdx.x];
}

KERNEL(overwriteWithoutBarrier) {
    __shared__ int value;
    for (int round = 0; round <= one; round++) {
        if (threadIdx.x == 0) value = round;
        __syncthreads();
        data[INDEX] += value;
    }
}

KERNEL(assumeLockstep) {
    __shared__ int values[64];
    values[threadIdx.x] = threadIdx.x;
    data[INDEX] = values[threadIdx.x ^ one];
}

KERNEL(readAtomicWithoutBarrier) {
    __shared__ int count;
    if (threadIdx.x == 0) count = 0;
    __syncthreads();
    atomicAdd(&count, one);
    data[INDEX] = count;
}

KERNEL(blocksWriteOneSlot) {
    data[threadIdx.x] = blockIdx.x;
}

KERNEL(returnBeforeBarrier) {
    if (threadIdx.x == one) return;
    __syncthreads();
    data[INDEX] = 0;
}

KERNEL(differentBarriers) {
    if (threadIdx.x < 32) {
        data[INDEX] = __syncthreads_count(one);
    } else {
        __syncthreads();
    }
}

KERNEL(laneOutsideItsMask) {
    data[INDEX] = __shfl_sync(one, INDEX, 0);
}

KERNEL(shuffleFromOutsideTheMask) {
    if (threadIdx.x < 16) data[INDEX] = __shfl_down_sync(0xffff, INDEX, one);
}

KERNEL(releaseWithoutWarpBarrier) {
    __shared__ int value;
    __shared__ unsigned arrived;
    if (threadIdx.x == 0) arrived = 0;
    __syncthreads();
    if (threadIdx.x == one) value = INDEX;
    if (threadIdx.x == 0) asm volatile("red.release.cta.add.u32 [%0], 1;" ::"l"(&arrived) : "memory");
    if (threadIdx.x != 32) return;
    while (atomicAdd(&arrived, 0) == 0) {
    }
    __threadfence_block();
    data[INDEX] = value;
}

KERNEL(laneMissesShuffle) {
    if (threadIdx.x != one) data[INDEX] = __shfl_sync(0xffffffff, INDEX, 0);
    __syncthreads();
}

KERNEL(spinForever) {
    while (atomicAdd(data, 0) != one) {
    }
}

KERNEL(failAssertion) {
    assert(one == 2);
}

KERNEL(trap) {
    __trap();
}
