package dev.gpuops.spark.tablesort;

/** A stream of stored rows that is read a buffer at a time. */
@FunctionalInterface
interface RowSupplier {
    /** The size at which a buffer counts as full, chosen to fit a core's L1 cache. */
    int BUFFER_BYTES = 32 << 10;

    /** Puts the next rows into an empty buffer. At the end of the stream the buffer stays empty. */
    void fill(RowBuffer buffer);

    /** Replaces a buffer's rows with the next, and returns whether there are any. */
    default boolean refill(RowBuffer buffer) {
        buffer.clear();
        fill(buffer);
        return buffer.size() > 0;
    }
}
