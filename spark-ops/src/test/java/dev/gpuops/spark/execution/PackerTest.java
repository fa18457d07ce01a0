package dev.gpuops.spark.execution;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.DeviceStream;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.TestValues;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.catalyst.util.GenericArrayData;
import org.apache.spark.sql.types.DataType;
import org.junit.jupiter.api.Test;
import scala.jdk.javaapi.CollectionConverters;

/** Wherever the packer cuts its input, the batches must hold all input rows in their original order. */
class PackerTest {
    private static final DataType VECTOR = DataType.fromDDL("array<bigint>");

    private static void forEachBatch(DataType type, List<?> input, long bytes, Consumer<ColumnBatch> consumer) {
        TaskDevice device = TestDevice.open(bytes, work -> {});
        try (DeviceStream unused = device.stream();
                Packer packer = new Packer(
                        TestDevice.copying(type, call -> {}),
                        device,
                        CollectionConverters.asScala(input.iterator()),
                        TestDevice.nothingKept())) {
            for (ColumnBatch batch = packer.next(bytes); batch != null; batch = packer.next(bytes)) {
                try (ColumnBatch open = batch) {
                    consumer.accept(open);
                }
            }
            assertThat(packer.failure).isNull();
        }
        TestDevice.assertNothingIsHeld();
    }

    private static List<UnsafeRow> vectors(IntStream values) {
        return TestValues.unsafe(
                VECTOR,
                values.<InternalRow>mapToObj(value -> new GenericInternalRow(
                                new Object[] {new GenericArrayData(new long[] {value, 1, 2, 3, 4, 5})}))
                        .toList());
    }

    @Property(tries = 150, seed = "3")
    void rowsThatRepeatOrNotAreAllPacked(@ForAll long seed) {
        Random random = new Random(seed);
        DataType type = TestValues.type(random);
        List<UnsafeRow> rows = TestValues.unsafe(type, TestValues.rows(type, 12, random)).stream()
                .flatMap(row -> Collections.nCopies(1 + random.nextInt(5), row).stream())
                .toList();
        List<UnsafeRow> packed = new ArrayList<>();
        forEachBatch(
                type,
                rows,
                1 + random.nextInt(1500),
                batch -> packed.addAll(TestValues.written(batch.inputs.get(0), batch.rows)));
        assertThat(packed).isEqualTo(rows);
    }

    @Test
    void batchesAreCutByBytes() {
        List<Integer> sizes = new ArrayList<>();
        forEachBatch(VECTOR, vectors(IntStream.range(0, 25)), 640, batch -> sizes.add(batch.rows));
        assertThat(sizes).containsExactly(10, 10, 5);
    }

    @Test
    void aValueThatAllRowsShareIsStoredOnceForAllBatches() {
        List<Column> columns = new ArrayList<>();
        forEachBatch(
                VECTOR,
                vectors(IntStream.generate(() -> 7).limit(100)),
                640,
                batch -> columns.add(batch.inputs.get(0)));
        assertThat(columns).hasSize(3).allMatch(column -> column.count() == 1);
        assertThat(columns.stream().map(column -> column.numbers().buffer()).distinct())
                .hasSize(1);
    }
}
