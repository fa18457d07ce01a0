package dev.gpuops.spark.io;

import java.io.IOException;
import java.util.List;

/** Reads slices of one column of a file. It checks all that its vectors will rely on, as they check nothing. */
@FunctionalInterface
interface ColumnReader {
    FileVector read(Slice slice) throws IOException;

    /** Lists of {@code size} entries of this column each. */
    default ColumnReader inListsOf(int size) {
        return slice -> new Vectors.FixedLists(
                slice, size, read(slice.inner(Math.multiplyExact(slice.from(), size), (long) slice.count() * size)));
    }

    /** This column's one entry, for every row. */
    default ColumnReader repeated() {
        return slice -> {
            FileVector single = read(slice.inner(0, 1));
            return GatheredVector.from(single.dataType(), slice, List.of(single), row -> 0);
        };
    }
}
