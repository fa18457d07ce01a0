package dev.gpuops.cuda;

import dev.gpuops.ElementType;
import dev.gpuops.Nearest;
import dev.gpuops.Spi.NearestJob;
import dev.gpuops.memory.DeviceMemory;

/** Queues a search for nearest neighbours, a tile at a time: the kernels of {@code nearest.cu} around a cuBLAS product. */
final class NearestKernels {
    private static final int THREADS = 128;

    /** As in the kernels. A tile with fewer vectors of the base leaves threads idle. */
    private static final int SEGMENT = 1024;

    private final Launcher launcher;
    private final NearestJob job;
    private final Nearest request;
    private final CudaProgram program;
    private final long factorBytes;
    private int tileQueries;
    private int tileBase;

    NearestKernels(Launcher launcher, NearestJob job) {
        this.launcher = launcher;
        this.job = job;
        this.request = job.request();
        this.program = CudaProgram.of("nearest.cu", "using Real = " + CudaProgram.nameOf(job.type()) + ";");
        this.factorBytes = (long) job.factorWidth() * Float.BYTES;
        this.tileQueries = request.queries();
        this.tileBase = request.base();
        while (tileBytes() > launcher.mostScratchBytes() / 2.0 && (tileQueries > 1 || tileBase > 1)) {
            if (tileBase > SEGMENT || tileBase >= tileQueries) {
                tileBase = tileBase > SEGMENT ? Math.max(SEGMENT, tileBase / 2) : (tileBase + 1) / 2;
            } else {
                tileQueries = (tileQueries + 1) / 2;
            }
        }
    }

    private double tileBytes() {
        return (double) request.width() * Double.BYTES
                + (double) tileQueries * (factorBytes + Double.BYTES)
                + (double) tileBase * (factorBytes + Integer.BYTES)
                + (double) tileQueries * tileBase * Float.BYTES;
    }

    /** Takes all memory before it queues anything, so that a request that finds no room leaves the lists as they were. */
    void run() {
        long bytes = (long) tileBytes() + Workspace.SLACK;
        try (DeviceMemory memory = launcher.buffers().allocate(bytes)) {
            Workspace space = new Workspace(memory.address(), bytes);
            long queryFactors = space.take(tileQueries * factorBytes);
            long baseFactors = space.take(tileBase * factorBytes);
            long products = space.take((long) tileQueries * tileBase * Float.BYTES);
            KernelArguments shared = KernelArguments.of(metric(), request.k(), request.width())
                    .and(space.take((long) request.width() * Double.BYTES))
                    .and(queryFactors, space.take((long) tileQueries * Double.BYTES))
                    .and(baseFactors, space.take((long) tileBase * Integer.BYTES), products);
            KernelArguments whole = shared.and(queries(0, request.queries())).and(base(0, request.base()));
            if (request.firstRow() == 0) {
                launch((long) request.queries() * request.k(), "clearLists", whole);
            }
            if (request.base() == 0) {
                return;
            }
            launch(THREADS, "findCentre", whole);
            Cublas cublas = new Cublas(launcher, ElementType.FLOAT32, false);
            for (int query = 0, rows; query < request.queries(); query += rows) {
                rows = Math.min(tileQueries, request.queries() - query);
                KernelArguments some = shared.and(queries(query, rows));
                launch((long) rows * Launcher.WARP_THREADS, "writeQueries", some.and(base(0, 0)));
                for (int first = 0, columns; first < request.base(); first += columns) {
                    columns = Math.min(tileBase, request.base() - first);
                    KernelArguments tile = some.and(base(first, columns));
                    if (query == 0 || columns < request.base()) {
                        launch((long) columns * Launcher.WARP_THREADS, "writeBase", tile);
                        launch(columns, "dropDuplicates", tile);
                    }
                    cublas.multiply(job.product(rows, columns), queryFactors, baseFactors, products);
                    launch((long) rows * THREADS, "keepNearest", tile);
                }
            }
        }
    }

    /** As in the kernels. */
    private int metric() {
        return switch (request.metric()) {
            case L2 -> 0;
            case COSINE -> 1;
            case INNER_PRODUCT -> 2;
        };
    }

    private KernelArguments queries(int first, int count) {
        long slot = (long) first * request.k();
        return KernelArguments.of(
                job.queryVector(first),
                count,
                job.scores() + slot * job.type().bytes(),
                job.rows() + slot * Long.BYTES);
    }

    private KernelArguments base(int first, int count) {
        return KernelArguments.of(job.baseVector(first), count, request.firstRow() + first);
    }

    private void launch(long threads, String kernel, KernelArguments arguments) {
        launcher.launch(Launcher.divideUp(threads, THREADS), THREADS, program, kernel, arguments);
    }
}
