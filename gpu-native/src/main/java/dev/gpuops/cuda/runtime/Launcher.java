package dev.gpuops.cuda.runtime;

import dev.gpuops.memory.Addresses;
import java.util.function.ToIntFunction;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import jcuda.Pointer;
import jcuda.driver.JCudaDriver;
import jcuda.jcublas.cublasHandle;

/** All that an operator needs to queue its kernels on one stream. */
public record Launcher(
        Context context,
        Kernels kernels,
        SharedHandle cublas,
        StreamHandles handles,
        Buffers buffers,
        Transfers transfers,
        Faults faults,
        long mostScratchBytes) {

    public static final int BLOCK_THREADS = 256;
    public static final int WARP_THREADS = 32;

    /** The threads that a multiprocessor needs to hide memory latency. */
    private static final long BUSY_THREADS_PER_MULTIPROCESSOR = 1024;

    /** Caps the grid at a size that still balances the multiprocessors' loads. Our kernels use grid-stride loops. */
    private static final int BLOCKS_PER_MULTIPROCESSOR = 64;

    /** Launches a kernel that uses {@code forEachItem}. */
    public void launchOver(long items, CudaProgram program, String kernel, KernelArguments arguments) {
        launch(divideUp(items, BLOCK_THREADS), BLOCK_THREADS, program, kernel, arguments);
    }

    /** Launches a kernel whose blocks loop over {@code blocks} pieces of work. */
    public void launch(long blocks, int threads, CudaProgram program, String kernel, KernelArguments arguments) {
        launchExactly(grid(blocks), threads, 0, program, kernel, arguments);
    }

    public int grid(long blocks) {
        return (int) Math.min(blocks, (long) BLOCKS_PER_MULTIPROCESSOR * multiprocessors());
    }

    public int multiprocessors() {
        return context.gpu().multiprocessors();
    }

    /** How many threads keep the whole device busy. */
    public long busyThreads() {
        return BUSY_THREADS_PER_MULTIPROCESSOR * multiprocessors();
    }

    public static long divideUp(long dividend, long divisor) {
        return (dividend + divisor - 1) / divisor;
    }

    public static long roundUp(long number, long unit) {
        return divideUp(number, unit) * unit;
    }

    /** The least power of two that is at least {@code number}. */
    public static int powerOfTwoFrom(int number) {
        return Integer.highestOneBit(2 * number - 1);
    }

    public void zero(long address, long bytes) {
        context.check(
                JCudaDriver.cuMemsetD8Async(Pointers.device(address), (byte) 0, bytes, handles.main),
                "cuMemsetD8Async");
    }

    public void launchExactly(
            int grid, int threads, int sharedBytes, CudaProgram program, String kernel, KernelArguments arguments) {
        arguments.writeTo(handles.arguments);
        Pointer parameters = Pointer.to(Pointer.to(handles.arguments));
        kernels.use(
                program,
                kernel,
                function -> context.check(
                        JCudaDriver.cuLaunchKernel(
                                function, grid, 1, 1, threads, 1, 1, sharedBytes, handles.main, parameters, null),
                        "cuLaunchKernel of " + kernel));
    }

    /** Queues a cuBLAS routine and returns its status. The workspace comes from the pool if the pool has room. */
    public int callCublas(ToIntFunction<cublasHandle> routine) {
        long least = SharedHandle.LEAST_WORKSPACE_BYTES;
        Arena.Extent block = buffers.workspace.take(Math.min(cublas.workspaceBytes(), mostScratchBytes / 2), least);
        return block == null
                ? cublas.call(handles.main, handles.leastWorkspace(), least, routine)
                : cublas.call(handles.main, block.address(), block.bytes(), routine);
    }

    /**
     * Returns scratch memory for this request alone. The call never fails, but the memory may be as small as the
     * stream's reserve, so a request must be able to work in rounds.
     */
    public Workspace scratch(long wantedBytes) {
        return scratch(wantedBytes, 0);
    }

    /** Scratch memory with room for {@code moreBytes} beyond the usual limit, if the pool has it. */
    public Workspace scratch(long wantedBytes, long moreBytes) {
        long bytes = Math.min(wantedBytes, mostScratchBytes) + moreBytes + Workspace.SLACK;
        Arena.Extent block = buffers.scratch.take(bytes, StreamHandles.RESERVE_BYTES);
        return block == null
                ? new Workspace(handles.reserve(), StreamHandles.RESERVE_BYTES)
                : new Workspace(block.address(), block.bytes());
    }

    /** The scratch memory that {@link #batch} takes for each member of these batches. */
    public static long tableBytes(Addresses... batches) {
        return Stream.of(batches).filter(batch -> !batch.isStrided()).count() * Long.BYTES;
    }

    /** A kernel's {@code Batch} for {@code count} members, from member {@code first} on. */
    public KernelArguments batch(Addresses members, int first, int count, Workspace scratch) {
        return members.isStrided()
                ? KernelArguments.of(members.get(first), members.stride(), 0)
                : KernelArguments.of(0, 0, table(members, first, count, scratch));
    }

    /**
     * Writes the addresses of {@code count} members, from {@code first} on, to a device table, and returns its address.
     */
    public long table(Addresses members, int first, int count, Workspace scratch) {
        long table = scratch.take((long) count * Long.BYTES);
        if (members.isStrided()) {
            launchOver(
                    count,
                    Copies.PROGRAM,
                    "list",
                    batch(members, first, count, scratch).and(count, table));
        } else if (count > 0) {
            transfers.uploadInOrder(
                    IntStream.range(first, first + count)
                            .mapToLong(members::get)
                            .toArray(),
                    table);
        }
        return table;
    }
}
