package dev.gpuops.spark.execution;

import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.vectorized.ColumnarBatch;

/** What travels with the rows of one batch but never goes to the device, such as other columns, or each row's group. */
public interface PassThrough {
    /** Forgets all rows, to be used for another batch. */
    void clear();

    /** Notes the next row. If it returns false, it has set the row aside, and the row is left out of the batch. */
    boolean add(InternalRow row);

    /** The same for some rows of a columnar input. Returns how many of the first it took: 0 if it set the first aside. */
    default int add(ColumnarBatch source, int from, int to) {
        return add(source.getRow(from)) ? 1 : 0;
    }

    /** The memory that it holds. */
    default long bytes() {
        return 0;
    }

    /** Whether it uses a columnar input in place, so that the batch must end before the input moves on. */
    default boolean isBorrowed() {
        return false;
    }
}
