package dev.gpuops.spark.column;

import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;
import dev.gpuops.Layout;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import org.apache.spark.ml.linalg.DenseMatrix;
import org.apache.spark.ml.linalg.DenseVector;
import org.apache.spark.ml.linalg.Matrix;
import org.apache.spark.ml.linalg.SQLDataTypes;
import org.apache.spark.ml.linalg.Vector;
import org.apache.spark.mllib.linalg.Matrices;
import org.apache.spark.mllib.linalg.MatrixUDT;
import org.apache.spark.mllib.linalg.VectorUDT;
import org.apache.spark.mllib.linalg.Vectors;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeArrayData;
import org.apache.spark.sql.catalyst.util.ArrayData;
import org.apache.spark.sql.catalyst.util.GenericArrayData;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.UserDefinedType;
import org.apache.spark.unsafe.Platform;
import org.jspecify.annotations.Nullable;
import scala.runtime.BoxedUnit;

/**
 * The codec of MLlib's {@code Vector} (rank 1) and {@code Matrix} (rank 2). Sparse values become dense. A matrix is
 * packed in column-major order, whether or not MLlib stores it transposed.
 *
 * @param old whether results are of {@code spark.mllib} rather than {@code spark.ml}
 * @param inSql whether values are Spark SQL's internal structs, rather than MLlib objects
 */
public record MllibCodec(int rank, boolean old, boolean inSql) implements Codec {
    // In SQL a vector is (type, size, indices, values), and a matrix is
    // (type, numRows, numCols, colPtrs, rowIndices, values, isTransposed).
    private static final byte DENSE = 1;
    private static final int VECTOR_VALUES = 3;
    private static final int MATRIX_VALUES = 5;
    private static final int IS_TRANSPOSED = 6;

    /**
     * Whether a class is in one of MLlib's linalg packages. It compares names, since MLlib may be missing from the
     * class path.
     */
    public static boolean isMllib(Class<?> type) {
        return isOld(type) || type.getPackageName().equals("org.apache.spark.ml.linalg");
    }

    public static MllibCodec of(Class<?> type, boolean inSql) {
        if (type.getSimpleName().startsWith("Sparse")) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "results are dense, so name Matrix or Vector, not %s.", type.getSimpleName());
        }
        return new MllibCodec(type.getSimpleName().endsWith("Matrix") ? 2 : 1, isOld(type), inSql);
    }

    private static boolean isOld(Class<?> type) {
        return type.getPackageName().equals("org.apache.spark.mllib.linalg");
    }

    @Override
    public ElementType elementType() {
        return ElementType.FLOAT64;
    }

    @Override
    public Layout layout() {
        return rank == 2 ? Layout.COLUMN : Layout.ROW;
    }

    @Override
    public DataType dataType() {
        if (old) {
            return rank == 1 ? new VectorUDT() : new MatrixUDT();
        }
        return rank == 1 ? SQLDataTypes.VectorType() : SQLDataTypes.MatrixType();
    }

    @Override
    public int firstIndex() {
        return inSql ? 1 : 0;
    }

    @Override
    public Appender newAppender() {
        UnsafeFormat views = new UnsafeFormat();
        return (row, ordinal, column) -> {
            if (row.isNullAt(ordinal)) {
                column.addNull(0);
            } else if (inSql) {
                appendStruct(
                        views.struct(row, ordinal, (rank == 1 ? VECTOR_VALUES : IS_TRANSPOSED) + 1), views, column);
            } else {
                appendObject(row.get(ordinal, DataTypes.NullType), column);
            }
        };
    }

    /** Appends a value from its SQL struct. A dense value is copied directly, without building the MLlib object. */
    private void appendStruct(InternalRow struct, UnsafeFormat views, ColumnBuilder column) {
        if (struct.getByte(0) == DENSE
                && views.array(struct, rank == 1 ? VECTOR_VALUES : MATRIX_VALUES) instanceof UnsafeArrayData values) {
            int count = values.numElements();
            int rows = rank == 1 ? count : struct.getInt(1);
            int columns = rank == 1 ? 1 : struct.getInt(2);
            if (count == (long) rows * columns && (rank == 1 || !struct.getBoolean(IS_TRANSPOSED))) {
                addShape(rows, columns, column);
                column.copyNumbers(
                        values.getBaseObject(), values.getBaseOffset() + UnsafeFormat.headerBytes(count), count);
                return;
            }
        }
        appendObject(((UserDefinedType<?>) dataType()).deserialize(struct), column);
    }

    private void appendObject(Object value, ColumnBuilder column) {
        Object ml = asMl(value);
        int rows = ml instanceof Matrix matrix ? matrix.numRows() : ((Vector) ml).size();
        int columns = ml instanceof Matrix matrix ? matrix.numCols() : 1;
        addShape(rows, columns, column);
        int count = rows * columns;
        if (ml instanceof DenseVector vector) {
            column.copyNumbers(vector.values(), Platform.DOUBLE_ARRAY_OFFSET, count);
        } else if (ml instanceof DenseMatrix matrix && !matrix.isTransposed() && matrix.values().length == count) {
            column.copyNumbers(matrix.values(), Platform.DOUBLE_ARRAY_OFFSET, count);
        } else {
            long address = column.addNumbers(count);
            Platform.setMemory(address, (byte) 0, (long) count * Double.BYTES);
            if (ml instanceof Matrix matrix) {
                matrix.foreachActive((i, j, x) -> put(address, rows, columns, (Integer) i, (Integer) j, (Double) x));
            } else {
                ((Vector) ml).foreachActive((i, x) -> put(address, rows, 1, (Integer) i, 0, (Double) x));
            }
        }
    }

    private static Object asMl(Object value) {
        return value instanceof org.apache.spark.mllib.linalg.Matrix matrix
                ? matrix.asML()
                : value instanceof org.apache.spark.mllib.linalg.Vector vector ? vector.asML() : value;
    }

    /**
     * Converts a value's SQL struct to an array: an array of doubles for a vector, or an array of rows for a matrix.
     */
    public ArrayData toArray(InternalRow struct) {
        if (rank == 1 && struct.getByte(0) == DENSE) {
            return struct.getArray(VECTOR_VALUES);
        }
        Object ml = asMl(((UserDefinedType<?>) dataType()).deserialize(struct));
        if (!(ml instanceof Matrix matrix)) {
            requireFits(((Vector) ml).size(), 1);
            return ArrayData.toArrayData(((Vector) ml).toArray());
        }
        requireFits(matrix.numRows(), matrix.numCols());
        double[][] rows = new double[matrix.numRows()][matrix.numCols()];
        matrix.foreachActive((i, j, x) -> {
            requireInside(matrix.numRows(), matrix.numCols(), (Integer) i, (Integer) j);
            rows[(Integer) i][(Integer) j] = (Double) x;
            return BoxedUnit.UNIT;
        });
        return new GenericArrayData(
                Arrays.stream(rows).map(ArrayData::toArrayData).toArray());
    }

    private void requireFits(int rows, int columns) {
        if (Limits.isExceededBy((double) rows * columns * Double.BYTES)) {
            throw Limits.tooLarge(shape(rows, columns));
        }
    }

    private void addShape(int rows, int columns, ColumnBuilder column) {
        requireFits(rows, columns);
        column.addLists(0, rows, 1);
        if (rank == 2) {
            column.addLists(1, columns, rows);
            if (rows == 0 || columns == 0) {
                // An empty matrix still has both a row count and a column count. Nested lists can keep the column count
                // only if it is the same for the whole batch, so the matrix gets a batch of its own.
                column.setAlone();
            }
        }
    }

    private Shape shape(int rows, int columns) {
        return rank == 1 ? Shape.of(rows) : Shape.of(rows, columns);
    }

    private BoxedUnit put(long address, int rows, int columns, int row, int column, double element) {
        requireInside(rows, columns, row, column);
        Platform.putDouble(null, address + ((long) column * rows + row) * Double.BYTES, element);
        return BoxedUnit.UNIT;
    }

    /** Throws if an entry lies outside the matrix. MLlib does not check a sparse matrix's indices. */
    private void requireInside(int rows, int columns, int row, int column) {
        if (row < 0 || row >= rows || column < 0 || column >= columns) {
            throw ErrorClass.OUT_OF_BOUNDS.error(
                    " is %s, but has an entry at (%d, %d), counting from 0.", shape(rows, columns), row, column);
        }
    }

    @Override
    public Shape asResult(Shape shape) {
        return Shape.of(
                Arrays.stream(shape.sizes()).map(size -> Math.max(0, size)).toArray());
    }

    @Override
    public Column toSql(Column result) {
        int count = result.count();
        Column absent = new Column.Structs(1, BitSet.valueOf(new long[] {1}), List.of());
        if (rank == 1) {
            return new Column.Structs(count, result.nulls(), List.of(constant(DENSE), absent, absent, result));
        }
        int[] offsets = new int[count + 1];
        Arrays.setAll(offsets, result::firstNumber);
        Column values = Column.Lists.at(offsets, count, new BitSet(), result.numbers());
        return new Column.Structs(
                count,
                result.nulls(),
                List.of(constant(DENSE), sizes(result, 0), sizes(result, 1), absent, absent, values, constant(0)));
    }

    private static Column constant(int value) {
        return new Column.Numbers(1, new BitSet(), ColumnBuffer.onHeap(ElementType.INT8, new byte[] {(byte) value}));
    }

    private static Column sizes(Column matrices, int level) {
        int count = matrices.isRegular() ? 1 : matrices.count();
        ByteBuffer sizes = ByteBuffer.allocate(count * Integer.BYTES).order(ByteOrder.nativeOrder());
        for (int entry = 0; entry < count; entry++) {
            sizes.putInt(Math.max(0, matrices.shapeOf(entry).size(level)));
        }
        return new Column.Numbers(count, new BitSet(), ColumnBuffer.onHeap(ElementType.INT32, sizes.array()));
    }

    @Override
    public @Nullable Object read(Column result, int entry) {
        if (inSql || result.nulls().get(entry)) {
            return inSql ? Codec.super.read(result, entry) : null;
        }
        Shape shape = asResult(result.shapeOf(entry));
        int count = (int) shape.elements();
        double[] values = result.numbers().buffer().copyTo(new double[count], result.firstNumber(entry), count);
        if (rank == 1) {
            return old ? Vectors.dense(values) : new DenseVector(values);
        }
        return old
                ? Matrices.dense(shape.size(0), shape.size(1), values)
                : new DenseMatrix(shape.size(0), shape.size(1), values);
    }
}
