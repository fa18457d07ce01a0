package dev.gpuops.spark.io;

import dev.gpuops.ErrorClass;
import java.io.Closeable;
import java.io.IOException;
import java.util.Comparator;
import java.util.List;
import java.util.stream.IntStream;
import org.apache.spark.sql.types.DataType;
import org.jspecify.annotations.Nullable;

/** A file whose header has been read. */
interface FileTable extends Closeable {
    /** The bytes of a slice. A few, so that a task's memory does not depend on how the file was written. */
    long SLICE_BYTES = 16 << 20;

    /** Rows that lie together, such as a record batch, with readers of the columns that were asked for. */
    record Section(long firstRow, long endRow, int rowsAtOnce, List<ColumnReader> columns) {
        static int rowsAtOnce(long rows, double bytes) {
            return (int) Math.max(1, Math.min(1 << 15, (double) rows * SLICE_BYTES / Math.max(1, bytes)));
        }
    }

    /** The bytes of the file that one task stands for. */
    record Split(long start, long end) {
        /** Of {@code rows} that lie in the given bytes, those before a position. Splits thus share them with no gap. */
        static long rowsBefore(long position, long rows, long offset, long bytes) {
            if (position <= offset || position - offset >= bytes) {
                return position <= offset ? 0 : rows;
            }
            return Math.min(rows, (long) ((double) rows * (position - offset) / bytes));
        }
    }

    List<String> names();

    /** Fails for a column that cannot be read. The other columns still can. */
    DataType type(int column);

    /** The split's next rows, or null after the last. What the section before held is released. */
    @Nullable
    Section next(Split split, List<Integer> columns) throws IOException;

    /** The rows of the file before those from which the last section counts. */
    default long rowsBeforeSection() throws IOException {
        return 0;
    }

    /** Takes the names of a table's columns, for a file that stores none. */
    default void nameColumns(List<String> names) {}

    /** Has a column read as {@code wanted}, if the format can, such as with other fields. Returns the type that results. */
    default DataType readAs(int column, DataType wanted) {
        return type(column);
    }

    /** Whether a column of the table's schema is absent from this file, and so reads as NULL. */
    default boolean lacks(String name) {
        return find(names(), name) < 0;
    }

    default int indexOf(String name) {
        int index = find(names(), name);
        if (index < 0) {
            throw ErrorClass.INVALID_ARGUMENT.error(" has no column '%s'. It has %s.", name, names());
        }
        return index;
    }

    /** The position of a name, or else of one that differs only in letter case, or else -1. */
    static int find(List<String> names, String name) {
        return IntStream.range(0, names.size())
                .boxed()
                .filter(i -> names.get(i).equalsIgnoreCase(name))
                .max(Comparator.comparing(i -> names.get(i).equals(name)))
                .orElse(-1);
    }
}
