package dev.gpuops.spark.column;

import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.catalyst.util.GenericArrayData;
import org.apache.spark.sql.execution.RowToColumnConverter;
import org.apache.spark.sql.execution.vectorized.OnHeapColumnVector;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.vectorized.ColumnarBatch;

/** Generates random Spark SQL values, and converts them to Spark's UnsafeRows and columnar batches. */
public final class TestValues {
    public static final List<String> LEAVES =
            List.of("boolean", "tinyint", "smallint", "int", "bigint", "float", "double", "date", "decimal(12,2)");

    private TestValues() {}

    /** A random scalar type, nested in zero to three levels of arrays. */
    public static DataType type(Random random) {
        DataType type = DataType.fromDDL(LEAVES.get(random.nextInt(LEAVES.size())));
        for (int level = random.nextInt(4); level > 0; level--) {
            type = DataTypes.createArrayType(type);
        }
        return type;
    }

    /**
     * Random one-column rows. Their arrays all have the same shape, or are ragged, or are ragged with NULLs. Some
     * arrays have more than 64 elements, so that their null bitmap spans two words.
     */
    public static List<InternalRow> rows(DataType type, int count, Random random) {
        int kind = random.nextInt(3);
        int size = Nesting.of(type).rank() == 1 ? random.nextInt(70) : random.nextInt(4);
        return Stream.<InternalRow>generate(
                        () -> new GenericInternalRow(new Object[] {value(type, size, kind, random)}))
                .limit(count)
                .toList();
    }

    private static Object value(DataType type, int size, int kind, Random random) {
        if (kind == 2 && random.nextInt(5) == 0) {
            return null;
        }
        if (type instanceof ArrayType array) {
            Object[] entries = new Object[kind == 0 ? size : random.nextInt(size + 1)];
            Arrays.setAll(entries, i -> value(array.elementType(), size, kind, random));
            return new GenericArrayData(entries);
        }
        return switch (type.typeName()) {
            case "boolean" -> (Object) random.nextBoolean();
            case "byte" -> (Object) (byte) random.nextInt();
            case "short" -> (Object) (short) random.nextInt();
            case "integer", "date" -> (Object) random.nextInt();
            case "long" -> (Object) random.nextLong();
            case "float" -> (Object) random.nextFloat();
            case "double" -> (Object) random.nextGaussian();
            default -> Decimal.apply(random.nextInt(), 12, 2);
        };
    }

    /** Converts the rows with Spark's UnsafeProjection. */
    public static List<UnsafeRow> unsafe(DataType type, List<InternalRow> rows) {
        UnsafeProjection projection = UnsafeProjection.create(new DataType[] {type});
        return rows.stream().map(row -> projection.apply(row).copy()).toList();
    }

    /** Converts the rows to a columnar batch with Spark's RowToColumnConverter. */
    public static ColumnarBatch vectors(DataType type, List<? extends InternalRow> rows) {
        StructType schema = new StructType().add("x", type);
        OnHeapColumnVector[] vectors = OnHeapColumnVector.allocateColumns(rows.size() + 1, schema);
        RowToColumnConverter converter = new RowToColumnConverter(schema);
        rows.forEach(row -> converter.convert(row, vectors));
        return new ColumnarBatch(vectors, rows.size());
    }

    /** Converts a column to rows with GpuOps' RowWriter. */
    public static List<UnsafeRow> written(Column column, int rows) {
        IntFunction<UnsafeRow> writer = new RowWriter(1).rowsOf(new Column[] {column});
        return IntStream.range(0, rows)
                .mapToObj(row -> writer.apply(row).copy())
                .toList();
    }
}
