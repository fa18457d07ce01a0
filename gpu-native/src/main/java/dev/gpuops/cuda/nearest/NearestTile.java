package dev.gpuops.cuda.nearest;

import static dev.gpuops.cuda.runtime.Launcher.divideUp;
import static dev.gpuops.cuda.runtime.Launcher.roundUp;

import dev.gpuops.Nearest;
import dev.gpuops.cuda.runtime.KernelArguments;
import dev.gpuops.cuda.runtime.Workspace;

/**
 * The tile size of a search: the most queries and base vectors that it multiplies at a time. It also lays out the
 * device memory for such a tile.
 */
record NearestTile(int width, int queries, int base) {
    /** The alignment in bytes of every operand row, which cuBLAS's fastest kernels need. */
    private static final int ROW_BYTES = 16;

    /** The number of adjacent columns that share one least bound. It must match {@code groupColumns} in the kernels. */
    private static final int GROUP = 128;

    /**
     * The number of queries that is enough to fill the device. {@code keepNearest} visits each query once per tile, so
     * a tile gives up queries, down to this number, before it gives up base vectors.
     */
    private static final int ENOUGH_QUERIES = 1024;

    /** The most columns in a tile, so that a kernel can count them in an int. */
    private static final int MOST_COLUMNS = 1 << 24;

    private static final long QUERY_TERM_BYTES = 16;

    /**
     * A tile's device memory: the addresses that the host needs, and in {@code all} the addresses of all buffers, in
     * the order of the kernels' {@code Search} struct.
     */
    record TileMemory(long queryFactors, long baseFactors, long products, long gaveUp, KernelArguments all, long end) {}

    /** Chooses a tile by halving the request's queries or base until it fits {@code mostBytes} or is a single pair. */
    static NearestTile of(Nearest request, long mostBytes) {
        NearestTile tile = new NearestTile(request.width(), request.queries(), Math.min(request.base(), MOST_COLUMNS));
        while (tile.bytes() > mostBytes && (tile.queries > 1 || tile.base > 1)) {
            tile = tile.queries > Math.max(1, Math.min(ENOUGH_QUERIES, tile.base))
                    ? new NearestTile(tile.width, half(tile.queries), tile.base)
                    : new NearestTile(tile.width, tile.queries, half(tile.base));
        }
        return tile;
    }

    /** The largest power of two below {@code size}. Powers of two fill cuBLAS's own tiles. */
    private static int half(int size) {
        return Integer.highestOneBit(size - 1);
    }

    /** The number of columns in a product with {@code base} base vectors, padded so that its rows are aligned. */
    static int columns(int base) {
        return (int) roundUp(base, ROW_BYTES / Float.BYTES);
    }

    static long groups(int base) {
        return divideUp(base, GROUP);
    }

    /** The padded length of a factor. It is positive even for empty vectors, so that there is still a product. */
    int factorWidth(int elementBytes) {
        return Math.toIntExact(roundUp(Math.max(1, width), ROW_BYTES / elementBytes));
    }

    long bytes() {
        return layOut(0).end();
    }

    /**
     * Lays out the tile's buffers from {@code address}. The factor buffers are sized for floats, so a search can switch
     * from bytes to floats at any time.
     */
    TileMemory layOut(long address) {
        Workspace space = new Workspace(address, Long.MAX_VALUE);
        long factorBytes = (long) factorWidth(Float.BYTES) * Float.BYTES;
        long rowBytes = (long) columns(base) * Float.BYTES;
        long centre = space.take((long) width * Double.BYTES);
        long queryFactors = space.take(queries * factorBytes);
        long baseFactors = space.take(columns(base) * factorBytes);
        long products = space.take(queries * rowBytes);
        long gaveUp = space.take(Long.BYTES);
        KernelArguments all = KernelArguments.of(centre, queryFactors)
                .and(space.take(queries * QUERY_TERM_BYTES), space.take((long) queries * Double.BYTES))
                .and(baseFactors, space.take(rowBytes), space.take(rowBytes), space.take(rowBytes))
                .and(space.take(rowBytes), space.take(rowBytes))
                .and(products, space.take(queries * groups(base) * Float.BYTES), gaveUp);
        return new TileMemory(queryFactors, baseFactors, products, gaveUp, all, space.take(0));
    }
}
