package dev.gpuops.cuda.nearest;

import static dev.gpuops.cuda.runtime.Launcher.divideUp;
import static dev.gpuops.cuda.runtime.Launcher.roundUp;

import dev.gpuops.Nearest;
import dev.gpuops.cuda.runtime.KernelArguments;
import dev.gpuops.cuda.runtime.Launcher;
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

    /** A larger tile is no faster. It may take this share of the pool, or the size of a batch if that is more. */
    private static final long LARGEST_TILE_BYTES = 512L << 20;

    private static final int TILES_IN_POOL = 32;

    /**
     * The memory of what is derived from the base alone. As in {@link TileMemory}, {@code all} has the addresses of all its
     * buffers, in the order of the kernels' {@code Search} struct.
     */
    record BaseMemory(long factors, KernelArguments all, long end) {}

    /** A tile's device memory, with the addresses that the host needs. */
    record TileMemory(BaseMemory base, long queryFactors, long products, long gaveUp, KernelArguments all, long end) {
        /** It follows {@code gaveUp}, so that one call clears both. */
        long pairCount() {
            return gaveUp + Long.BYTES;
        }
    }

    static long mostBytes(Launcher launcher) {
        long share = Math.min(LARGEST_TILE_BYTES, launcher.buffers().poolBytes() / TILES_IN_POOL);
        return Math.max(share, launcher.mostScratchBytes() / 2);
    }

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
        BaseMemory ofBase = layOutBase(address, Float.BYTES);
        Workspace space = new Workspace(ofBase.end(), Long.MAX_VALUE);
        long queryFactors = space.take((long) queries * factorWidth(Float.BYTES) * Float.BYTES);
        long products = space.take((long) queries * columns(base) * Float.BYTES);
        long gaveUp = space.take(2L * Long.BYTES);
        KernelArguments all = KernelArguments.of(queryFactors)
                .and(space.take(queries * QUERY_TERM_BYTES), space.take((long) queries * Double.BYTES))
                .and(products, space.take(queries * groups(base) * Float.BYTES), gaveUp, gaveUp + Long.BYTES);
        return new TileMemory(ofBase, queryFactors, products, gaveUp, all, space.take(0));
    }

    /** Lays out what is derived from the base, for factors whose elements have so many bytes. */
    BaseMemory layOutBase(long address, int elementBytes) {
        Workspace space = new Workspace(address, Long.MAX_VALUE);
        long rowBytes = (long) columns(base) * Float.BYTES;
        long centre = space.take((long) width * Double.BYTES);
        long factors = space.take((long) columns(base) * factorWidth(elementBytes) * elementBytes);
        KernelArguments all = KernelArguments.of(centre, factors)
                .and(space.take(rowBytes), space.take(rowBytes), space.take(rowBytes))
                .and(space.take(rowBytes), space.take(rowBytes));
        return new BaseMemory(factors, all, space.take(0));
    }
}
