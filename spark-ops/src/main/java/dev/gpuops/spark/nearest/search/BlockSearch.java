package dev.gpuops.spark.nearest.search;

/** A {@link HostSearch}'s pass over one block of the base. */
interface BlockSearch extends AutoCloseable {
    /** Does the next part of the work, which adds a bounded number of pairs. Returns false if none was left. */
    boolean advance();

    @Override
    void close();
}
