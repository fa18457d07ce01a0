package dev.gpuops.spark.io;

import java.io.IOException;
import java.util.List;

/**
 * Reads slices of one column of a file. A reader must validate everything that its vectors rely on, because the vectors
 * do no checks of their own.
 */
@FunctionalInterface
public interface ColumnReader {
    FileVector read(Slice slice) throws IOException;

    /** Returns a reader that groups this column's entries into lists of {@code size} entries each. */
    default ColumnReader inListsOf(int size) {
        return slice -> new Vectors.FixedLists(
                slice, size, read(slice.inner(Math.multiplyExact(slice.from(), size), (long) slice.count() * size)));
    }

    /** Returns a reader that repeats this column's single entry in every row. */
    default ColumnReader repeated() {
        return slice -> {
            FileVector single = read(slice.inner(0, 1));
            return GatheredVector.from(single.dataType(), slice, List.of(single), row -> 0);
        };
    }
}
