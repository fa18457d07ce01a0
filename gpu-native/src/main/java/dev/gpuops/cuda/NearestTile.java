package dev.gpuops.cuda;

import static dev.gpuops.cuda.Launcher.divideUp;
import static dev.gpuops.cuda.Launcher.roundUp;

import dev.gpuops.Nearest;

/** The most queries and vectors of the base that a search multiplies at a time, and the memory for that. */
record NearestTile(int width, int queries, int base) {
    /** The rows of all operands begin at multiples of this, as cuBLAS's fastest kernels need. */
    private static final int ROW_BYTES = 16;

    /** As in the kernels: the columns that share a least bound. */
    private static final int GROUP = 128;

    /** Each tile costs every query a visit, so tiles are wide. They keep enough queries for the visits to fill the device. */
    private static final int ENOUGH_QUERIES = 1024;

    /** So that a kernel can count a tile's columns in an int. */
    private static final int MOST_COLUMNS = 1 << 24;

    private static final long QUERY_TERM_BYTES = 16;

    /** The addresses that the host uses itself, and those of all pieces in the order of the kernels' {@code Search}. */
    record TileMemory(long queryFactors, long baseFactors, long products, long gaveUp, KernelArguments all, long end) {}

    /** Halves the request until it fits so many bytes, or is one pair. */
    static NearestTile of(Nearest request, long mostBytes) {
        NearestTile tile = new NearestTile(request.width(), request.queries(), Math.min(request.base(), MOST_COLUMNS));
        while (tile.bytes() > mostBytes && (tile.queries > 1 || tile.base > 1)) {
            tile = tile.queries > Math.max(1, Math.min(ENOUGH_QUERIES, tile.base))
                    ? new NearestTile(tile.width, half(tile.queries), tile.base)
                    : new NearestTile(tile.width, tile.queries, half(tile.base));
        }
        return tile;
    }

    /** A power of two, which fills cuBLAS's own tiles. */
    private static int half(int size) {
        return Integer.highestOneBit(size - 1);
    }

    /** The columns of a product with so many vectors of the base. */
    static int columns(int base) {
        return (int) roundUp(base, ROW_BYTES / Float.BYTES);
    }

    static long groups(int base) {
        return divideUp(base, GROUP);
    }

    /** The elements of a factor. Even that of an empty vector has some, so that there is a product. */
    int factorWidth(int elementBytes) {
        return Math.toIntExact(roundUp(Math.max(1, width), ROW_BYTES / elementBytes));
    }

    long bytes() {
        return layOut(0).end();
    }

    /** It has room for factors of floats, so a search can change to those at any time. */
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
