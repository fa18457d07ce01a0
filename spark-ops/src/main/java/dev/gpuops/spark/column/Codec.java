package dev.gpuops.spark.column;

import dev.gpuops.ElementType;
import dev.gpuops.Layout;
import java.io.Serializable;
import org.apache.spark.sql.catalyst.expressions.SpecializedGetters;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.jspecify.annotations.Nullable;

/**
 * Converts one kind of value to and from a {@link Column}. Equal codecs give equal columns. The detail of a codec's error
 * continues the operand's name, as in "a" and " is too large".
 */
public interface Codec extends Serializable {
    /** Adds values to columns. One task uses it for all its batches. */
    @FunctionalInterface
    interface Appender {
        /** Adds a field of a row. */
        void append(SpecializedGetters row, int ordinal, ColumnBuilder column);
    }

    /** The number of levels of lists in its columns. */
    int rank();

    /** The type of their numbers, which may be wider than the value's own. */
    ElementType elementType();

    /** The order of a matrix's numbers. Its sizes are rows and then columns in either case. */
    default Layout layout() {
        return Layout.ROW;
    }

    /** The type of its values in SQL. */
    default DataType dataType() {
        return DataTypes.NullType;
    }

    /** What positions count from, for those who use such values. */
    int firstIndex();

    /** Whether a result of the other codec is the very column that this one would make of that result's values. */
    default boolean reads(Codec result) {
        return equals(result);
    }

    Appender newAppender();

    /** The shape that a result has once it is such a value: an empty array forgets the sizes inside it. */
    default Shape asResult(Shape shape) {
        int[] sizes = shape.sizes();
        for (int level = 0; level < sizes.length; level++) {
            sizes[level] = level > 0 && sizes[level - 1] <= 0 ? Shape.UNKNOWN : Math.max(0, sizes[level]);
        }
        return Shape.of(sizes);
    }

    /** A result on the host as a column of {@link #dataType}. */
    default Column toSql(Column result) {
        return result;
    }

    /** An entry of a result on the host, as a value with memory of its own. */
    default @Nullable Object read(Column result, int entry) {
        return new RowWriter(1).write(new Column[] {toSql(result)}, entry).get(0, dataType());
    }
}
