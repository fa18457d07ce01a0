// One lane's release publishes what the others wrote before __syncwarp. It is how cooperative groups join two warps,
// and they too keep the counter in the reserved shared memory.
extern "C" __global__ void warpsMeetInReservedMemory(int* out) {
    __shared__ int values[64];
    unsigned counter, begin, end, cap;
    asm("mov.u32 %0, %%reserved_smem_offset_1;" : "=r"(counter));
    asm("mov.u32 %0, %%reserved_smem_offset_begin;" : "=r"(begin));
    asm("mov.u32 %0, %%reserved_smem_offset_end;" : "=r"(end));
    asm("mov.u32 %0, %%reserved_smem_offset_cap;" : "=r"(cap));
    values[threadIdx.x] = threadIdx.x;
    __syncwarp();
    if (threadIdx.x % 32 == 0) {
        unsigned arrived;
        asm volatile("atom.acq_rel.cta.shared.add.u32 %0, [%1], 1;" : "=r"(arrived) : "r"(counter) : "memory");
        while (arrived != 2)
            asm volatile("ld.acquire.cta.shared.u32 %0, [%1];" : "=r"(arrived) : "r"(counter) : "memory");
    }
    __syncwarp();
    out[threadIdx.x] = begin <= counter && counter < end && end - begin <= cap ? values[63 - threadIdx.x] : -1;
}
