package dev.gpuops.spark.column;

import dev.gpuops.ElementType;
import dev.gpuops.Layout;
import java.io.Serializable;
import org.apache.spark.sql.catalyst.expressions.SpecializedGetters;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.jspecify.annotations.Nullable;

/**
 * Converts one kind of value to and from a {@link Column}. Equal codecs give equal columns.
 *
 * <p>The detail of a codec's error is worded to follow the operand's name, which the caller prepends: "a" + " is too
 * large".
 */
public interface Codec extends Serializable {
    /** Appends values to columns. A task uses one appender for all its batches. */
    @FunctionalInterface
    interface Appender {
        /** Adds a field of a row. */
        void append(SpecializedGetters row, int ordinal, ColumnBuilder column);
    }

    /** The number of list levels in this codec's columns. */
    int rank();

    /** The type of the numbers in this codec's columns, which may be wider than the value's own type. */
    ElementType elementType();

    /** Whether a matrix is stored row-major or column-major. In both cases its shape is (rows, columns). */
    default Layout layout() {
        return Layout.ROW;
    }

    /** The Spark SQL type of this codec's values. */
    default DataType dataType() {
        return DataTypes.NullType;
    }

    /** The index of a first element (0 or 1), as the users of this kind of value count. */
    int firstIndex();

    /**
     * Whether this codec can read a result column of the other codec directly. That holds if converting the column to
     * values, and packing those with this codec, would give the identical column.
     */
    default boolean reads(Codec result) {
        return equals(result);
    }

    Appender newAppender();

    /**
     * The shape that a result has once converted to this kind of value. An empty array loses the sizes of its inner
     * levels.
     */
    default Shape asResult(Shape shape) {
        int[] sizes = shape.sizes();
        for (int level = 0; level < sizes.length; level++) {
            sizes[level] = level > 0 && sizes[level - 1] <= 0 ? Shape.UNKNOWN : Math.max(0, sizes[level]);
        }
        return Shape.of(sizes);
    }

    /** Converts a result on the host to a column of {@link #dataType}. */
    default Column toSql(Column result) {
        return result;
    }

    /** Reads one entry of a result on the host. The returned value shares no memory with the column. */
    default @Nullable Object read(Column result, int entry) {
        return new RowWriter(1).write(new Column[] {toSql(result)}, entry).get(0, dataType());
    }
}
