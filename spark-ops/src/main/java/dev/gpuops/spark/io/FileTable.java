package dev.gpuops.spark.io;

import dev.gpuops.ErrorClass;
import java.io.Closeable;
import java.io.IOException;
import java.util.Comparator;
import java.util.List;
import java.util.stream.IntStream;
import org.apache.spark.sql.types.DataType;
import org.jspecify.annotations.Nullable;

/** An open file, read as a table. Its header has already been parsed. */
public interface FileTable extends Closeable {
    /** The target size of a slice. It is small, so that a task's memory does not depend on how the file was written. */
    long SLICE_BYTES = 16 << 20;

    /**
     * A range of rows that are stored together, such as in one record batch, with readers for the requested columns.
     */
    record Section(long firstRow, long endRow, int rowsAtOnce, List<ColumnReader> columns) {
        public static int rowsAtOnce(long rows, double bytes) {
            return (int) Math.max(1, Math.min(1 << 15, (double) rows * SLICE_BYTES / Math.max(1, bytes)));
        }
    }

    /** The byte range of the file that is assigned to one task. */
    record Split(long start, long end) {
        /**
         * Returns how many of {@code rows} come before the byte {@code position}, taking the rows as evenly spread over
         * {@code bytes} bytes from {@code offset}. Adjacent splits thus divide the rows with no gap or overlap.
         */
        public static long rowsBefore(long position, long rows, long offset, long bytes) {
            if (position <= offset || position - offset >= bytes) {
                return position <= offset ? 0 : rows;
            }
            return Math.min(rows, (long) ((double) rows * (position - offset) / bytes));
        }
    }

    List<String> names();

    /** Returns a column's Spark type. It throws for a column that cannot be read, which leaves the others readable. */
    DataType type(int column);

    /** Returns the split's next section, or null after the last. It releases the previous section's resources. */
    @Nullable
    Section next(Split split, List<Integer> columns) throws IOException;

    /** Returns the index in the file of the row that the last returned section numbers as 0. */
    default long rowsBeforeSection() throws IOException {
        return 0;
    }

    /** Supplies the column names of the table's schema, for a file that stores no names. */
    default void nameColumns(List<String> names) {}

    /**
     * Asks for a column to be read as {@code wanted}, for example as a struct with other fields. Returns the type that
     * the column will have, which differs from {@code wanted} if the format cannot provide that.
     */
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

    /** Returns the index of a name. An exact match is preferred to one that ignores case, and no match gives -1. */
    static int find(List<String> names, String name) {
        return IntStream.range(0, names.size())
                .boxed()
                .filter(i -> names.get(i).equalsIgnoreCase(name))
                .max(Comparator.comparing(i -> names.get(i).equals(name)))
                .orElse(-1);
    }
}
