// Correct kernels, of the kinds that the product has.
typedef unsigned long long Word;
constexpr int tile = 16;
constexpr unsigned everyLane = 0xffffffff;

// Adds a signed 128-bit product to a 256-bit sum.
__device__ void accumulate(Word (&sum)[4], long long a, long long b) {
    __int128 product = (__int128)a * b;
    Word sign = product < 0 ? ~0ull : 0;
    asm("add.cc.u64 %0, %0, %4; addc.cc.u64 %1, %1, %5; addc.cc.u64 %2, %2, %6; addc.u64 %3, %3, %6;"
        : "+l"(sum[0]), "+l"(sum[1]), "+l"(sum[2]), "+l"(sum[3])
        : "l"((Word)product), "l"((Word)(product >> 64)), "l"(sign));
}

extern "C" __global__ void __launch_bounds__(tile* tile)
    exactProduct(const long long* a, const long long* b, Word* c, int n) {
    __shared__ long long left[tile][tile], right[tile][tile];
    int x = threadIdx.x, y = threadIdx.y, row = blockIdx.y * tile + y, column = blockIdx.x * tile + x;
    Word sum[4] = {};
    for (int first = 0; first < n; first += tile) {
        left[y][x] = row < n && first + x < n ? a[row * n + first + x] : 0;
        right[y][x] = first + y < n && column < n ? b[(first + y) * n + column] : 0;
        __syncthreads();
        for (int step = 0; step < tile; step++) accumulate(sum, left[y][step], right[step][x]);
        __syncthreads();
    }
    if (row >= n || column >= n) return;
    for (int part = 0; part < 4; part++) c[(row * n + column) * 4 + part] = sum[part];
}

struct Affine {
    long long offset;
    int factors[3];
    signed char sign;
};

__constant__ int primes[4] = {2, 3, 5, 7};

__device__ __noinline__ Affine flipped(Affine map, const int* by) {
    map.sign = -map.sign;
    map.offset += *by;
    return map;
}

__device__ __noinline__ int evaluate(Affine map, int value, int* scratch) {
    if (value & 1) map = flipped(map, scratch);
    return map.sign * map.factors[value % 3] * value + map.offset;
}

// Structs by value, nested calls under divergence, a local array, generic pointers, constants and vectors.
extern "C" __global__ void callsAndStructs(Affine map, const int4* in, int4* out) {
    __shared__ int mine[64];
    int4 value = in[threadIdx.x];
    int squares[8];
    for (int index = 0; index < 8; index++) squares[index] = index * index + value.y;
    mine[threadIdx.x] = value.z;
    out[threadIdx.x] = make_int4(evaluate(map, value.x, &squares[value.w & 7]),
                                 evaluate(map, value.y, &mine[threadIdx.x]), primes[value.z & 3], squares[value.x & 7]);
}

// A stable radix sort of one block's keys, four bits a pass.
extern "C" __global__ void radixSort(unsigned* keys) {
    extern __shared__ unsigned moved[];
    __shared__ unsigned counts[16 * 8];
    unsigned lane = threadIdx.x % 32, warp = threadIdx.x / 32, key = keys[threadIdx.x];
    for (int shift = 0; shift < 32; shift += 4) {
        if (threadIdx.x < 128) counts[threadIdx.x] = 0;
        __syncthreads();
        unsigned digit = key >> shift & 15, peers = __match_any_sync(everyLane, digit);
        if (lane == __ffs(peers) - 1) counts[digit * 8 + warp] = __popc(peers);
        __syncthreads();
        if (warp == 0) {
            for (unsigned first = 0, carried = 0; first < 128; first += 32) {
                unsigned count = counts[first + lane], sum = count;
                for (int distance = 1; distance < 32; distance *= 2) {
                    unsigned lower = __shfl_up_sync(everyLane, sum, distance);
                    if (lane >= distance) sum += lower;
                }
                counts[first + lane] = carried + sum - count;
                carried += __shfl_sync(everyLane, sum, 31);
            }
        }
        __syncthreads();
        moved[counts[digit * 8 + warp] + __popc(peers & ((1u << lane) - 1))] = key;
        __syncthreads();
        key = moved[threadIdx.x];
    }
    keys[threadIdx.x] = key;
}

extern "C" __global__ void histogram(const int* values, int count, int* bins) {
    __shared__ int folded[64];
    if (threadIdx.x < 64) folded[threadIdx.x] = 0;
    __syncthreads();
    for (int index = blockIdx.x * blockDim.x + threadIdx.x; index < count; index += gridDim.x * blockDim.x) {
        atomicAdd(&folded[values[index]], 1);
    }
    __syncthreads();
    if (threadIdx.x < 64) atomicAdd(&bins[threadIdx.x], folded[threadIdx.x]);
}

__device__ unsigned finishedBlocks;

// Blocks talk through a fence and a counter, and the lanes of a warp through __syncwarp.
extern "C" __global__ void lastBlockSums(int* partial, int* total) {
    __shared__ int sums[32];
    sums[threadIdx.x] = blockIdx.x * 32 + threadIdx.x;
    for (int half = 16; half > 0; half /= 2) {
        __syncwarp();
        if (threadIdx.x < half) sums[threadIdx.x] += sums[threadIdx.x + half];
    }
    if (threadIdx.x != 0) return;
    partial[blockIdx.x] = sums[0];
    __threadfence();
    if (atomicInc(&finishedBlocks, gridDim.x) != gridDim.x - 1) return;
    for (int block = 0; block < gridDim.x; block++) *total += partial[block];
}

extern "C" __global__ void countUnderLock(int* lock, int* count) {
    while (atomicCAS(lock, 0, 1) != 0) {
    }
    __threadfence();
    ++*count;
    __threadfence();
    atomicExch(lock, 0);
}

extern "C" __global__ void recordOrder(int* next, int* order) {
    order[atomicAdd(next, 1)] = blockIdx.x * blockDim.x + threadIdx.x;
}

extern "C" __global__ void gather(const int* in, int* out, long long first, int stride) {
    int index = blockIdx.x * blockDim.x + threadIdx.x;
    out[index] = in[first + index * stride];
}

// The first thread of the grid takes `steps` steps, and all others `otherSteps`.
extern "C" __global__ void walk(unsigned* result, int steps, int otherSteps) {
    unsigned state = threadIdx.x;
#pragma unroll 1
    for (int left = blockIdx.x + threadIdx.x == 0 ? steps : otherSteps; left > 0; left--) state = state * state + 1;
    atomicExch(result, state);
}

// Neighbours write different bytes of one word, and all raise one flag.
extern "C" __global__ void bytesAndFlag(unsigned char* bytes, int* flag) {
    bytes[blockIdx.x * blockDim.x + threadIdx.x] = blockIdx.x + 1;
    *flag = 1;
}
