package dev.gpuops.spark.column;

import org.apache.arrow.memory.ArrowBuf;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.jspecify.annotations.Nullable;

/** What one of our own column vectors implements, so that operators can take its entries in bulk and with no copy. */
public interface ArrowLayout {
    /** A vector of numbers. */
    interface OfNumbers {
        /** The memory in which they lie back to back from its start, or null if they do not. */
        @Nullable
        ArrowBuf numbers();
    }

    /** A vector of lists, which are consecutive entries of its child. */
    interface OfLists {
        ColumnVector child();

        /** The child's entry at which a list begins. For the number of lists, it is where the last one ends. */
        int start(int list);
    }
}
