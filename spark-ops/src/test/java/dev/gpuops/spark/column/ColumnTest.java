package dev.gpuops.spark.column;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.ElementType;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import org.apache.arrow.memory.BufferAllocator;
import org.apache.arrow.memory.RootAllocator;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.catalyst.util.GenericArrayData;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.junit.jupiter.api.Test;

/**
 * Rows that are packed into a column and written back must equal, byte for byte, the UnsafeRows that Spark writes. Each
 * test also checks for leaks, because closing its allocator fails if memory is still allocated.
 */
class ColumnTest {
    private static Column build(Codec codec, List<? extends InternalRow> rows, BufferAllocator allocator) {
        try (ColumnBuilder builder = new ColumnBuilder(codec, allocator, true)) {
            Codec.Appender appender = codec.newAppender();
            rows.forEach(row -> appender.append(row, 0, builder));
            return builder.build(rows.size());
        }
    }

    private static void assertHolds(Column column, List<UnsafeRow> expected) {
        try (ColumnBuffer unused = column.numbers().buffer()) {
            assertThat(TestValues.written(column, expected.size())).isEqualTo(expected);
        }
    }

    @Property(tries = 150, seed = "1")
    void rowsOfAnyFormComeBackWholeAndInSlices(@ForAll long seed) {
        Random random = new Random(seed);
        DataType type = TestValues.type(random);
        List<InternalRow> rows = TestValues.rows(type, 2 + random.nextInt(20), random);
        List<UnsafeRow> expected = TestValues.unsafe(type, rows);
        try (BufferAllocator allocator = new RootAllocator()) {
            assertHolds(build(SqlCodec.of(type), rows, allocator), expected);
            Column column = build(SqlCodec.of(type), expected, allocator);
            int from = random.nextInt(rows.size());
            int to = from + 1 + random.nextInt(rows.size() - from);
            assertHolds(column.slice(from, to), expected.subList(from, to));
            assertHolds(column, expected);
        }
    }

    @Property(tries = 150, seed = "2")
    void vectorsAreTakenInBulkAndArrowOnesInPlace(@ForAll long seed) {
        Random random = new Random(seed);
        DataType type = TestValues.type(random);
        SqlCodec codec = SqlCodec.of(type);
        List<UnsafeRow> rows = TestValues.unsafe(type, TestValues.rows(type, 2 + random.nextInt(20), random));
        int middle = random.nextInt(rows.size());
        try (BufferAllocator allocator = new RootAllocator();
                ColumnBuilder fromHeap = new ColumnBuilder(codec, allocator, true);
                ColumnBuilder fromArrow = new ColumnBuilder(codec, allocator, true)) {
            ColumnVector heap = TestValues.vectors(type, rows).column(0);
            codec.newAppender().append(heap, 0, middle, fromHeap);
            codec.newAppender().append(heap, middle, rows.size() - middle, fromHeap);
            Column column = fromHeap.build(rows.size());
            if (ResultVectors.isArrow(type)) {
                try (ColumnVector arrow = ResultVectors.wrap(column, type, allocator)) {
                    codec.newAppender().append(arrow, middle, rows.size() - middle, fromArrow);
                }
                assertThat(fromArrow.isBorrowed()).isEqualTo(fromArrow.bytes() > 0);
                assertHolds(fromArrow.build(rows.size() - middle), rows.subList(middle, rows.size()));
            }
            assertHolds(column, rows);
        }
    }

    /**
     * Packing copies a matrix's rows in bulk while they have one length (up to 64) and no NULL, so the test puts an
     * irregular row at a random position. It also reuses one RowWriter for batches of different shapes.
     */
    @Property(tries = 100, seed = "8")
    void matricesComeBackWhereverTheirRowsStopBeingAlike(@ForAll long seed) {
        Random random = new Random(seed);
        DataType type = DataType.fromDDL("array<array<smallint>>");
        RowWriter writer = new RowWriter(1);
        for (int batch = 0; batch < 3; batch++) {
            int height = 1 + random.nextInt(70);
            int width = new int[] {0, 1, 3, 16, 63, 64, 65}[random.nextInt(7)];
            int odd = random.nextInt(6 * height);
            List<InternalRow> rows = new ArrayList<>();
            for (int first = 0; first < 3 * height; first += height) {
                Object[] lines = new Object[height];
                for (int line = 0; line < height; line++) {
                    int change = first + line == odd ? random.nextInt(3) : -1;
                    Object[] numbers = new Object[change == 0 ? width + 1 : width];
                    Arrays.setAll(
                            numbers, i -> change == 1 && i == width - 1 ? null : (Object) (short) random.nextInt());
                    lines[line] = change == 2 ? null : new GenericArrayData(numbers);
                }
                rows.add(row(new GenericArrayData(lines)));
            }
            List<UnsafeRow> expected = TestValues.unsafe(type, rows);
            try (BufferAllocator allocator = new RootAllocator()) {
                Column column = build(SqlCodec.of(type), expected, allocator);
                IntFunction<UnsafeRow> written = writer.rowsOf(new Column[] {column});
                for (int row = 0; row < rows.size(); row++) {
                    assertThat(written.apply(row)).isEqualTo(expected.get(row));
                }
                column.numbers().buffer().close();
            }
        }
    }

    @Test
    void aColumnIsRegularOnlyWithOneShapeAndNoNull() {
        JavaCodec codec = JavaCodec.of(int[][].class, false, false);
        int[][] square = {{1, 2}, {3, 4}};
        List<InternalRow> rows = Stream.of(square, square, new int[][] {{5}, {6}}, null, new int[0][])
                .<InternalRow>map(value -> new GenericInternalRow(new Object[] {value}))
                .toList();
        try (BufferAllocator allocator = new RootAllocator()) {
            Column column = build(codec, rows, allocator);
            assertThat(IntStream.of(0, 2, 4).mapToObj(column::shapeOf))
                    .map(Shape::toString)
                    .containsExactly("2x2", "2x1", "0x?");
            assertThat(column.firstNumber(3)).isEqualTo(10);
            assertThat(codec.read(column, 2)).isEqualTo(new int[][] {{5}, {6}});
            assertThat(codec.read(column, 3)).isNull();
            List<Column> parts = List.of(column.slice(0, 2), column.slice(1, 3), column.slice(3, 4), column);
            assertThat(parts).map(Column::isRegular).containsExactly(true, false, false, false);
            parts.forEach(part -> part.numbers().buffer().close());
        }
    }

    @Test
    void numbersWidenAndFieldsAreFoundThroughArraysAndStructs() {
        DataType type = DataType.fromDDL("array<struct<name: string, x: tinyint>>");
        Object[] structs = {new GenericInternalRow(new Object[] {null, (byte) -1}), null};
        List<UnsafeRow> nested = TestValues.unsafe(type, List.of(row(new GenericArrayData(structs))));
        DataType bytes = DataType.fromDDL("array<tinyint>");
        List<UnsafeRow> flat =
                TestValues.unsafe(bytes, List.of(row(new GenericArrayData(new Object[] {(byte) -1, null}))));
        try (BufferAllocator allocator = new RootAllocator()) {
            assertHolds(build(SqlCodec.of(type, List.of(1), false), nested, allocator), flat);
            assertHolds(
                    build(SqlCodec.converting(1, DataTypes.ByteType, true, ElementType.FLOAT64), flat, allocator),
                    TestValues.unsafe(
                            DataType.fromDDL("array<double>"),
                            List.of(row(new GenericArrayData(new Object[] {255.0, null})))));
        }
    }

    private static InternalRow row(Object value) {
        return new GenericInternalRow(new Object[] {value});
    }
}
