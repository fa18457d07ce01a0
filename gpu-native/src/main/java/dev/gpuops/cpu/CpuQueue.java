package dev.gpuops.cpu;

import dev.gpuops.Fence;
import dev.gpuops.NearPairs;
import dev.gpuops.Scatter;
import dev.gpuops.SearchCounts;
import dev.gpuops.Spi;
import dev.gpuops.Spi.AtomicJob;
import dev.gpuops.Spi.Gemm;
import dev.gpuops.Spi.KernelJob;
import dev.gpuops.Spi.Queue;
import dev.gpuops.Spi.SortJob;
import dev.gpuops.StreamStatistics;
import dev.gpuops.cpu.atomics.SerialAtomics;
import dev.gpuops.cpu.kernel.KernelCache;
import dev.gpuops.cpu.linalg.BlockedTranspose;
import dev.gpuops.cpu.linalg.Elimination;
import dev.gpuops.cpu.linalg.Factorization;
import dev.gpuops.cpu.linalg.TriangleUpdates;
import dev.gpuops.cpu.matmul.Blas;
import dev.gpuops.cpu.matmul.OpenBlas;
import dev.gpuops.cpu.matmul.SmallProduct;
import dev.gpuops.cpu.matmul.StackedSum;
import dev.gpuops.cpu.matmul.TiledProduct;
import dev.gpuops.cpu.nearest.NearPairSearch;
import dev.gpuops.cpu.nearest.NearestSearch;
import dev.gpuops.cpu.nearest.SearchResources;
import dev.gpuops.cpu.reduce.LineReduction;
import dev.gpuops.cpu.sort.LineSelection;
import dev.gpuops.cpu.sort.LineSort;
import dev.gpuops.memory.Addresses;
import dev.gpuops.memory.DeviceMemory;
import dev.gpuops.memory.Raw;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.arrow.memory.BufferAllocator;
import org.jspecify.annotations.Nullable;

/** Does each piece of work at once, in the Arrow memory that it was given. */
final class CpuQueue implements Queue {
    private record HostMemory(ArrowBuf buffer, long offset) implements DeviceMemory {
        @Override
        public long address() {
            return buffer.memoryAddress() + offset;
        }

        @Override
        public void close() {
            buffer.close();
        }
    }

    private final BufferAllocator allocator;
    private final TiledProduct tiled = new TiledProduct();
    private final LineSort sort = new LineSort();

    /** A constant matrix comes again with each batch. */
    private @Nullable Factorization factorization;

    private SearchCounts searchCounts = SearchCounts.NONE;
    private long bytesUploaded;
    private long bytesDownloaded;
    private long computeNanos;

    CpuQueue(BufferAllocator allocator) {
        this.allocator = allocator;
    }

    @Override
    public BufferAllocator hostAllocator() {
        return allocator;
    }

    @Override
    public DeviceMemory allocate(long bytes) {
        return new HostMemory(allocator.buffer(bytes), 0);
    }

    @Override
    public DeviceMemory upload(ArrowBuf host, long offset, long bytes) {
        host.getReferenceManager().retain();
        bytesUploaded += bytes;
        return new HostMemory(host, offset);
    }

    @Override
    public ArrowBuf download(DeviceMemory memory, long bytes) {
        HostMemory host = (HostMemory) memory;
        ArrowBuf slice = host.buffer().slice(host.offset(), bytes);
        slice.getReferenceManager().retain();
        bytesDownloaded += bytes;
        return slice;
    }

    @Override
    public void copy(Addresses source, Addresses target, int count, long bytes) {
        timed(() -> {
            for (int i = 0; i < count; i++) {
                Raw.copy(source.get(i), target.get(i), bytes);
            }
        });
    }

    @Override
    public void transpose(Spi.TransposeJob job) {
        timed(() -> BlockedTranspose.run(job));
    }

    @Override
    public void gemm(Gemm gemm) {
        timed(() -> {
            if (SmallProduct.takes(gemm)) {
                new SmallProduct(gemm).multiplyEach();
            } else if (Blas.isFasterFor(gemm, 1)) {
                new OpenBlas(gemm.type()).multiplyEach(gemm);
            } else {
                tiled.multiplyEach(gemm);
            }
        });
    }

    @Override
    public void gemmSum(Gemm gemm) {
        timed(() -> {
            if (Blas.isFasterFor(gemm, gemm.count())) {
                new StackedSum(gemm, allocator).run();
            } else {
                tiled.sum(gemm);
            }
        });
    }

    @Override
    public void solve(Spi.SolveJob job) {
        timed(() -> {
            if (job.a().isShared()) {
                factorization = Factorization.of(job, factorization);
                factorization.solveEach(job);
            } else {
                new Elimination(job).solveEach();
            }
        });
    }

    @Override
    public void addToTriangles(Spi.TriangleJob job) {
        timed(() -> TriangleUpdates.run(job));
    }

    @Override
    public void reduce(Spi.ReduceJob job) {
        timed(() -> new LineReduction(job).run());
    }

    @Override
    public void sort(SortJob job) {
        timed(() -> sort.run(job, allocator));
    }

    @Override
    public void select(SortJob job, int k) {
        timed(() -> LineSelection.run(job, k));
    }

    @Override
    public void nearest(Spi.NearestJob job, Runnable checkCancelled) {
        timed(() -> NearestSearch.run(job, searchResources(checkCancelled)));
    }

    @Override
    public @Nullable NearPairs nearPairs(Spi.PairJob job, Runnable checkCancelled) {
        long start = System.nanoTime();
        NearPairs pairs = NearPairSearch.run(job, searchResources(checkCancelled));
        computeNanos += System.nanoTime() - start;
        return pairs;
    }

    private SearchResources searchResources(Runnable checkCancelled) {
        return new SearchResources(allocator, tiled, checkCancelled, more -> searchCounts = searchCounts.plus(more));
    }

    @Override
    public SearchCounts searchCounts() {
        return searchCounts;
    }

    @Override
    public void atomic(AtomicJob job, @Nullable Scatter scatter) {
        timed(scatter == null ? () -> SerialAtomics.update(job) : () -> SerialAtomics.scatter(scatter, job));
    }

    @Override
    public void clear(Scatter scatter, long state) {
        timed(() -> SerialAtomics.clear(scatter, state));
    }

    @Override
    public void run(KernelJob job) {
        timed(() -> KernelCache.run(job));
    }

    @Override
    public Fence fence() {
        return () -> {};
    }

    @Override
    public StreamStatistics statistics() {
        return new StreamStatistics(bytesUploaded, bytesDownloaded, 0, computeNanos, 0);
    }

    @Override
    public void close() {
        allocator.close();
    }

    private void timed(Runnable work) {
        long start = System.nanoTime();
        work.run();
        computeNanos += System.nanoTime() - start;
    }
}
