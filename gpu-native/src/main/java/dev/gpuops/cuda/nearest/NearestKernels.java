package dev.gpuops.cuda.nearest;

import static dev.gpuops.cuda.runtime.Launcher.WARP_THREADS;
import static dev.gpuops.cuda.runtime.Launcher.divideUp;

import dev.gpuops.ElementType;
import dev.gpuops.Matmul;
import dev.gpuops.Nearest;
import dev.gpuops.Spi.NearestJob;
import dev.gpuops.Transpose;
import dev.gpuops.cuda.matmul.Cublas;
import dev.gpuops.cuda.nearest.NearestTile.TileMemory;
import dev.gpuops.cuda.runtime.CudaProgram;
import dev.gpuops.cuda.runtime.KernelArguments;
import dev.gpuops.cuda.runtime.Launcher;
import dev.gpuops.memory.DeviceMemory;

/**
 * Queues a search for nearest neighbours, a tile at a time: the kernels of {@code nearest.cuh} around a cuBLAS product. A
 * large search multiplies bytes. If those rule out too few pairs, it repeats that part of the base in floats, and keeps to
 * them.
 */
public final class NearestKernels {
    // As in the kernels.
    private static final int THREADS = 128;
    private static final int QUERIES_OF_WARP = 32;
    private static final int SHARED_BYTES_OF_THREAD = 8 * 16;

    /** A larger tile is no faster. It may take this share of the pool, or the size of a batch if that is more. */
    private static final long LARGEST_TILE_BYTES = 512L << 20;

    private static final int TILES_IN_POOL = 32;

    /** Below this width, writing and reading the products takes longer than computing them in floats. */
    private static final int NARROWEST_IN_BYTES = 48;

    /** So many products of 127 by 127 still fit 32 bits. */
    private static final int WIDEST_IN_BYTES = Integer.MAX_VALUE / (127 * 127);

    /** The host waits to learn whether bytes did well. With this work for each multiprocessor, floats take a millisecond. */
    private static final double LEAST_MULTIPLICATIONS_IN_BYTES = 2e8;

    /** Scoring a pair costs some hundred products. So bytes give up once any query has scored more than this share. */
    private static final int COLUMNS_PER_SCORE = 64;

    /** Even a perfect bound leaves a few times k. */
    private static final long SCORES_PER_NEIGHBOUR = 8;

    private final Launcher launcher;
    private final NearestJob job;
    private final Runnable checkCancelled;
    private final Nearest request;
    private final NearestTile tile;
    private final TileMemory memory;
    private final CudaProgram factors;
    private final CudaProgram lists;

    private NearestKernels(
            Launcher launcher, NearestJob job, NearestTile tile, TileMemory memory, Runnable checkCancelled) {
        this.launcher = launcher;
        this.checkCancelled = checkCancelled;
        this.job = job;
        this.request = job.request();
        this.tile = tile;
        this.memory = memory;
        String definitions = "using Real = " + CudaProgram.nameOf(job.type()) + ";";
        this.factors = CudaProgram.of("nearest/nearest_factors.cu", definitions);
        this.lists = CudaProgram.of("nearest/nearest_lists.cu", definitions);
    }

    /** Takes all memory before it queues anything, so that a request that finds no room leaves the lists as they were. */
    public static void run(Launcher launcher, NearestJob job, Runnable checkCancelled) {
        long share = Math.min(LARGEST_TILE_BYTES, launcher.buffers().poolBytes() / TILES_IN_POOL);
        NearestTile tile = NearestTile.of(job.request(), Math.max(share, launcher.mostScratchBytes() / 2));
        try (DeviceMemory memory = launcher.buffers().allocate(tile.bytes())) {
            new NearestKernels(launcher, job, tile, tile.layOut(memory.address()), checkCancelled).search();
        }
    }

    private void search() {
        KernelArguments whole = withQueries(withBase(false, 0, request.base()), 0, request.queries());
        if (request.firstRow() == 0) {
            launch((long) request.queries() * request.k(), lists, "clearLists", whole);
        }
        if (request.base() == 0) {
            return;
        }
        launch(THREADS, factors, "findCentre", whole);
        boolean inBytes = request.width() <= WIDEST_IN_BYTES && (job.prefersBytes() || paysInBytes());
        if (inBytes) {
            launcher.zero(memory.gaveUp(), Long.BYTES);
        }
        for (int first = 0, count; first < request.base(); first += count) {
            count = Math.min(tile.base(), request.base() - first);
            if (inBytes) {
                searchPart(true, first, count);
                inBytes = launcher.transfers().readNow(memory.gaveUp()) == 0;
            }
            if (!inBytes) {
                searchPart(false, first, count);
            }
        }
    }

    private boolean paysInBytes() {
        double multiplications = (double) request.queries() * tile.base() * request.width();
        return request.width() >= NARROWEST_IN_BYTES
                && request.k() <= tile.base() / COLUMNS_PER_SCORE
                && multiplications >= LEAST_MULTIPLICATIONS_IN_BYTES * launcher.multiprocessors();
    }

    /** Takes all queries past some of the base. */
    private void searchPart(boolean inBytes, int first, int count) {
        KernelArguments part = withBase(inBytes, first, count);
        int columns = NearestTile.columns(count);
        launch((long) columns * WARP_THREADS, factors, "writeBase", withQueries(part, 0, 0));
        launch(count, factors, "dropDuplicates", withQueries(part, 0, 0));
        Cublas cublas = new Cublas(launcher, factorType(inBytes), false);
        for (int query = 0, rows; query < request.queries(); query += rows) {
            checkCancelled.run();
            rows = Math.min(tile.queries(), request.queries() - query);
            KernelArguments call = withQueries(part, query, rows);
            launch((long) rows * WARP_THREADS, factors, "writeQueries", call);
            Matmul product = Matmul.of(rows, columns, factorWidth(inBytes)).withTranspose(Transpose.N, Transpose.T);
            cublas.multiply(product, memory.queryFactors(), memory.baseFactors(), memory.products());
            long warps = divideUp(rows, QUERIES_OF_WARP) * NearestTile.groups(count);
            launch(warps * WARP_THREADS, lists, "findLeastBounds", call);
            int threads = threadsOfQuery(rows);
            launcher.launchExactly(
                    launcher.grid(rows), threads, threads * SHARED_BYTES_OF_THREAD, lists, "keepNearest", call);
        }
    }

    /** A visit is mostly waiting for memory, so as many as possible are under way at once. */
    private int threadsOfQuery(int queries) {
        long wanted = Math.max(2L * request.k(), launcher.busyThreads() / queries);
        return Launcher.powerOfTwoFrom((int) Math.max(WARP_THREADS, Math.min(THREADS, wanted)));
    }

    private static ElementType factorType(boolean inBytes) {
        return inBytes ? ElementType.INT8 : ElementType.FLOAT32;
    }

    private int factorWidth(boolean inBytes) {
        return tile.factorWidth(factorType(inBytes).bytes());
    }

    /** The kernels' {@code Search}, up to its queries. */
    private KernelArguments withBase(boolean inBytes, int first, int count) {
        long metric =
                switch (request.metric()) {
                    case L2 -> 0;
                    case COSINE -> 1;
                    case INNER_PRODUCT -> 2;
                };
        long mostScored = inBytes ? SCORES_PER_NEIGHBOUR * request.k() + tile.base() / COLUMNS_PER_SCORE : count;
        return KernelArguments.of(metric, request.k(), request.width())
                .and(memory.all())
                .and(inBytes ? 1 : 0, factorWidth(inBytes))
                .and(job.baseVector(first), count, NearestTile.columns(count), request.firstRow() + first, mostScored);
    }

    private KernelArguments withQueries(KernelArguments base, int first, int count) {
        long slot = (long) first * request.k();
        return base.and(
                job.queryVector(first),
                count,
                job.scores() + slot * job.type().bytes(),
                job.rows() + slot * Long.BYTES);
    }

    private void launch(long threads, CudaProgram program, String kernel, KernelArguments arguments) {
        launcher.launch(divideUp(threads, THREADS), THREADS, program, kernel, arguments);
    }
}
