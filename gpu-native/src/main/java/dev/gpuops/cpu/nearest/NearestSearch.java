package dev.gpuops.cpu.nearest;

import dev.gpuops.ElementType;
import dev.gpuops.Matmul;
import dev.gpuops.Metric;
import dev.gpuops.Nearest;
import dev.gpuops.Spi.Gemm;
import dev.gpuops.Spi.NearestJob;
import dev.gpuops.Transpose;
import dev.gpuops.cpu.matmul.Blas;
import dev.gpuops.cpu.matmul.OpenBlas;
import dev.gpuops.cpu.matmul.TiledProduct;
import dev.gpuops.cpu.sort.FirstK;
import dev.gpuops.memory.Addresses;
import dev.gpuops.memory.Raw;
import java.util.Arrays;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.arrow.memory.BufferAllocator;

/**
 * One request for nearest neighbours. It multiplies the {@linkplain ScoreBounds factors} a tile at a time, and while a tile
 * is in the cache, scores the few pairs that it does not rule out. Those are merged into each query's sorted list.
 * Where floats rule out too few, as in tight clusters far from each other, it goes on with factors in doubles.
 */
public final class NearestSearch {
    private static final int TILE_QUERIES = 1024;
    private static final int TILE_BASE = 2048;

    /** A score costs about as much as this many products, and a product in doubles twice one in floats. */
    private static final int PRODUCTS_PER_SCORE = 16;

    /** Where every pair must be scored, a whole tile takes seconds. */
    private static final int QUERIES_PER_CANCEL_CHECK = 64;

    private final NearestJob job;
    private final Runnable checkCancelled;
    private final ElementType factorType;
    private final long factorBytes;
    private final CpuScratch memory;
    private final Metric metric;
    private final int k;
    private final int bytes;
    private final FloatLoops loops;
    private final ScoreBounds bounds;
    private final ExactScore exact;
    private final double[] offsets;

    /** For each query, the greatest product at which a later vector may still enter its list. */
    private final float[] limits;

    /** One query's products with a tile of the base. Those that have been scored become NaN. */
    private final float[] products;

    private final double[] scores;
    private final FirstK promising;
    private final FirstK scored;
    private long pairs;

    /** The pairs that were scored although k others of their tile had a lesser product. */
    private long unseparated;

    /** The memory of a request: the factors of all queries and of a tile of the base, and a tile of products. */
    private record CpuScratch(long queries, long base, long products, TiledProduct tiled) {}

    private NearestSearch(NearestJob job, ElementType factorType, CpuScratch memory, Runnable checkCancelled) {
        this.job = job;
        this.checkCancelled = checkCancelled;
        this.factorType = factorType;
        this.memory = memory;
        this.metric = job.request().metric();
        this.k = job.request().k();
        this.bytes = job.type().bytes();
        this.factorBytes = (long) factorWidth(job) * factorType.bytes();
        int tile = Math.min(TILE_BASE, job.request().base());
        loops = FloatLoops.forWork(
                (long) job.request().queries() * job.request().base());
        bounds = new ScoreBounds(job, factorType);
        exact = new ExactScore(job);
        offsets = new double[job.request().queries()];
        limits = new float[offsets.length];
        products = new float[tile + FloatLoops.PADDING];
        scores = new double[tile];
        promising = new FirstK(Math.min(k, tile));
        scored = new FirstK(Math.min(k, tile));
    }

    /** Runs one request. {@code tiled} multiplies where OpenBLAS does not. */
    public static void run(NearestJob job, BufferAllocator allocator, TiledProduct tiled, Runnable checkCancelled) {
        Nearest request = job.request();
        // Room for doubles is taken now, so that a request cannot run out of memory halfway.
        long rowBytes = (long) factorWidth(job) * Double.BYTES;
        long tile = Math.min(TILE_BASE, request.base());
        try (ArrowBuf queries = allocator.buffer(request.queries() * rowBytes);
                ArrowBuf base = allocator.buffer(tile * rowBytes);
                ArrowBuf products = allocator.buffer(Math.min(TILE_QUERIES, request.queries()) * tile * Double.BYTES)) {
            for (long slot = 0; request.firstRow() == 0 && slot < (long) request.queries() * request.k(); slot++) {
                Raw.putReal(job.type().bytes(), job.scores() + slot * job.type().bytes(), 0);
                Raw.putLong(job.rows() + slot * Long.BYTES, Nearest.NO_ROW);
            }
            if (tile > 0) {
                CpuScratch memory =
                        new CpuScratch(queries.memoryAddress(), base.memoryAddress(), products.memoryAddress(), tiled);
                new NearestSearch(job, ElementType.FLOAT32, memory, checkCancelled).search(0, 0);
            }
        }
    }

    /** Goes on from a tile of the base, of which the first queries are done. */
    private void search(int firstVector, int doneQueries) {
        for (int query = 0; query < limits.length; query++) {
            offsets[query] = bounds.writeQuery(query, memory.queries() + query * factorBytes);
            limits[query] = limit(query, false);
        }
        for (int first = firstVector, columns; first < job.request().base(); first += columns) {
            columns = Math.min(TILE_BASE, job.request().base() - first);
            for (int column = 0; column < columns; column++) {
                bounds.writeBase(first + column, memory.base() + column * factorBytes);
            }
            Arrays.fill(products, columns, products.length, Float.NaN);
            int done = searchTile(first == firstVector ? doneQueries : 0, first, columns);
            if (done < limits.length) {
                new NearestSearch(job, ElementType.FLOAT64, memory, checkCancelled).search(first, done);
                return;
            }
        }
    }

    /** Returns how many queries are done with this tile of the base: all, unless floats have proved too coarse. */
    private int searchTile(int firstQuery, int first, int columns) {
        for (int query = firstQuery, rows; query < limits.length; query += rows) {
            rows = Math.min(TILE_QUERIES, limits.length - query);
            multiply(query, rows, columns);
            for (int row = 0; row < rows; row++) {
                if (row % QUERIES_PER_CANCEL_CHECK == 0) {
                    checkCancelled.run();
                }
                if (factorType == ElementType.FLOAT32 && unseparated > 2L * TILE_BASE + pairs / PRODUCTS_PER_SCORE) {
                    return query + row;
                }
                bounds.read(
                        memory.products() + (long) row * columns * factorType.bytes(),
                        offsets[query + row],
                        products,
                        columns);
                select(query + row, first, columns);
                pairs += columns;
            }
        }
        return limits.length;
    }

    /** The numbers that stand for a vector in the product: its elements, and two terms of the bound. */
    private static int factorWidth(NearestJob job) {
        return Math.addExact(job.request().width(), 2);
    }

    private void multiply(int query, int rows, int columns) {
        Gemm gemm = new Gemm(
                Matmul.of(rows, columns, factorWidth(job)).withTranspose(Transpose.N, Transpose.T),
                factorType,
                factorType,
                1,
                Addresses.strided(memory.queries() + query * factorBytes, 0),
                Addresses.strided(memory.base(), 0),
                Addresses.strided(memory.products(), 0));
        if (Blas.isFasterFor(gemm, 1)) {
            new OpenBlas(factorType).multiplyEach(gemm);
        } else {
            memory.tiled().multiplyEach(gemm);
        }
    }

    /** Scores the k least products first, since the limit that they give rules out nearly all others. */
    private void select(int query, int first, int columns) {
        float limit = k == 1 ? Math.min(limits[query], loops.least(products, columns)) : limits[query];
        int at = loops.nextAtMost(products, 0, columns, limit);
        if (at == columns) {
            return;
        }
        while (at < columns) {
            promising.offer(ElementType.FLOAT32.rank(Float.floatToRawIntBits(products[at])), at);
            limit = promising.isFull() ? Math.nextDown(products[promising.lastPlace()]) : limit;
            at = k == 1 ? columns : loops.nextAtMost(products, at + 1, columns, limit);
        }
        boolean mayHaveMore = promising.isFull();
        for (int i = promising.drain() - 1; i >= 0; i--) {
            score(query, first, promising.place(i));
        }
        merge(query, first);
        if (mayHaveMore) {
            limit = Math.min(limits[query], limit(query, true));
            at = loops.nextAtMost(products, 0, columns, limit);
            for (; at < columns; at = loops.nextAtMost(products, at + 1, columns, limit)) {
                score(query, first, at);
                unseparated++;
            }
            merge(query, first);
        }
        limits[query] = limit(query, false);
    }

    private void score(int query, int first, int column) {
        products[column] = Float.NaN;
        scores[column] = exact.of(job.queryVector(query), job.baseVector(first + column));
        if (exact.exists(scores[column])) {
            scored.offer(metric.rank(scores[column]), column);
        }
    }

    /** Moves the pairs that were scored into a query's list, from its end backward. */
    private void merge(int query, int first) {
        int fresh = scored.drain() - 1;
        long list = (long) query * k;
        int old = length(list) - 1;
        for (long target = (long) old + fresh + 1; fresh >= 0; target--) {
            long row = job.request().firstRow() + first + scored.place(fresh);
            double score = scores[scored.place(fresh)];
            if (old >= 0 && isAfter(list + old, scored.rank(fresh), row)) {
                row = rowAt(list + old);
                score = scoreAt(list + old--);
            } else {
                fresh--;
            }
            if (target < k) {
                Raw.putReal(bytes, job.scores() + (list + target) * bytes, score);
                Raw.putLong(job.rows() + (list + target) * Long.BYTES, row);
            }
        }
    }

    private boolean isAfter(long slot, long rank, long row) {
        long own = metric.rank(scoreAt(slot));
        return own > rank || (own == rank && rowAt(slot) > row);
    }

    private int length(long list) {
        int low = rowAt(list + k - 1) == Nearest.NO_ROW ? 0 : k;
        for (int high = k; low < high; ) {
            int middle = (low + high) >>> 1;
            if (rowAt(list + middle) == Nearest.NO_ROW) {
                high = middle;
            } else {
                low = middle + 1;
            }
        }
        return low;
    }

    private float limit(int query, boolean orTie) {
        long last = (query + 1L) * k - 1;
        return rowAt(last) == Nearest.NO_ROW
                ? bounds.firstLimit(offsets[query])
                : bounds.limit(scoreAt(last), offsets[query], orTie);
    }

    private double scoreAt(long slot) {
        return Raw.getReal(bytes, job.scores() + slot * bytes);
    }

    private long rowAt(long slot) {
        return Raw.getLong(job.rows() + slot * Long.BYTES);
    }
}
