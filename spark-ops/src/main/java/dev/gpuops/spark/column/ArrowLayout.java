package dev.gpuops.spark.column;

import org.apache.arrow.memory.ArrowBuf;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.jspecify.annotations.Nullable;

/**
 * Interfaces that expose the memory of our own column vectors, so that operators can read them in bulk, with no copy.
 */
public interface ArrowLayout {
    /** A vector of numbers. */
    interface OfNumbers {
        /** The buffer that holds the numbers contiguously from offset 0, or null if they are not stored that way. */
        @Nullable
        ArrowBuf numbers();
    }

    /** A vector of lists. Each list is a range of consecutive entries in the child vector. */
    interface OfLists {
        ColumnVector child();

        /** The child index at which a list begins. Passing the number of lists gives the end of the last list. */
        int start(int list);
    }
}
