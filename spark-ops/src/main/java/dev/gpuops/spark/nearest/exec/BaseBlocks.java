package dev.gpuops.spark.nearest.exec;

import dev.gpuops.spark.nearest.search.VectorBatch;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;

/** The blocks of the base that a task takes each batch of its queries past. */
interface BaseBlocks extends AutoCloseable {
    /** Moves on to the rows of a key. Returns the most vectors that it may have. */
    long open(UTF8String key);

    /** Begins a pass over all blocks of the key. */
    void rewind(boolean isLastPass);

    /** The next block, which is valid until the next call. Null after the last. */
    @Nullable
    VectorBatch next();

    @Override
    void close();
}
