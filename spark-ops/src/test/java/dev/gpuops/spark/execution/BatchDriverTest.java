package dev.gpuops.spark.execution;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.AtomicOp;
import dev.gpuops.ErrorClass;
import dev.gpuops.spark.atomics.AtomicFunctions;
import dev.gpuops.spark.column.TestValues;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.NoSuchElementException;
import java.util.OptionalLong;
import java.util.Random;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.constraints.IntRange;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.unsafe.Platform;
import org.junit.jupiter.api.Test;
import scala.jdk.javaapi.CollectionConverters;

/** The driver must output rows in input order, and release all memory, even when batches fail and are retried. */
class BatchDriverTest {
    private static List<UnsafeRow> numbers(int count) {
        return TestValues.unsafe(
                DataTypes.LongType,
                LongStream.range(0, count)
                        .<InternalRow>mapToObj(value -> new GenericInternalRow(new Object[] {value}))
                        .toList());
    }

    private static void run(CallGraph graph, Iterator<?> input, long bytes, List<UnsafeRow> output) {
        try (BatchDriver driver = new BatchDriver(
                graph,
                TestDevice.open(bytes, work -> {}),
                CollectionConverters.asScala(input),
                TestDevice.nothingKept())) {
            for (ColumnBatch batch = driver.next(); batch != null; batch = driver.next()) {
                output.addAll(TestValues.written(batch.outputs.get(0), batch.rows));
            }
        } finally {
            TestDevice.assertNothingIsHeld();
        }
    }

    @Property(tries = 100, seed = "4")
    void aDeviceThatTakesFewRowsAtOnceGivesAllOfThem(@ForAll long seed) {
        Random random = new Random(seed);
        DataType type = TestValues.type(random);
        List<UnsafeRow> rows = TestValues.unsafe(type, TestValues.rows(type, 40, random));
        int most = 1 + random.nextInt(30);
        CallGraph graph = TestDevice.copying(type, call -> {
            if (call.rows() > most) {
                throw ErrorClass.OUT_OF_MEMORY.error("no room.");
            }
        });
        int cut = random.nextInt(rows.size());
        List<?> input = random.nextBoolean()
                ? rows
                : Stream.of(rows.subList(0, cut), rows.subList(cut, rows.size()))
                        .map(part -> TestValues.vectors(type, part))
                        .toList();
        List<UnsafeRow> output = new ArrayList<>();
        run(graph, input.iterator(), 1 + random.nextInt(4000), output);
        assertThat(output).isEqualTo(rows);
    }

    @Property(tries = 30, seed = "5")
    void aBadRowFailsOnlyAfterAllRowsBeforeIt(@ForAll long seed) {
        Random random = new Random(seed);
        int bad = random.nextInt(100);
        CallGraph graph = TestDevice.copying(DataTypes.LongType, call -> {
            long first = Platform.getLong(null, call.onHost(call.operand(0)).address(0));
            if (first <= bad && bad < first + call.rows()) {
                throw ErrorClass.OUT_OF_BOUNDS.error("a bad row.");
            }
        });
        List<UnsafeRow> output = new ArrayList<>();
        assertThatThrownBy(() -> run(graph, numbers(100).iterator(), 1 + random.nextInt(3000), output))
                .hasMessage("[GPUOPS_OUT_OF_BOUNDS] copy: a bad row.");
        assertThat(output).isEqualTo(numbers(bad));
    }

    @Test
    void soDoesAnErrorOfTheInput() {
        Iterator<UnsafeRow> rows = numbers(7).iterator();
        Iterator<UnsafeRow> failing = new Cursor<>(rows::next);
        List<UnsafeRow> output = new ArrayList<>();
        assertThatThrownBy(() -> run(TestDevice.copying(DataTypes.LongType, call -> {}), failing, 1000, output))
                .isInstanceOf(NoSuchElementException.class);
        assertThat(output).isEqualTo(numbers(7));
    }

    @Test
    void aFailureOfTheDeviceIsNotRetried() {
        List<Integer> attempts = new ArrayList<>();
        CallGraph graph = TestDevice.copying(DataTypes.LongType, call -> {
            attempts.add(call.rows());
            throw ErrorClass.DEVICE_FAILURE.error("broken.");
        });
        assertThatThrownBy(() -> run(graph, numbers(8).iterator(), 1000, new ArrayList<>()))
                .hasMessage("[GPUOPS_DEVICE_FAILURE] copy: broken.");
        assertThat(attempts).containsExactly(8);
    }

    /**
     * Simulates a device that is filled by other groups' aggregation states. Halving the batch cannot help then, so the
     * driver must call {@code evict} before it gives up on a single row.
     */
    @Property(tries = 20, seed = "7")
    void roomIsMadeBeforeOneRowFails(@ForAll @IntRange(min = 1, max = 20) int rows) {
        List<Integer> done = new ArrayList<>();
        CallGraph graph = TestDevice.copying(DataTypes.LongType, call -> {});
        TaskDevice device = TestDevice.open(1000, work -> {});
        try (BatchDriver driver =
                new BatchDriver(
                        graph,
                        device,
                        CollectionConverters.asScala(numbers(rows).iterator()),
                        TestDevice.nothingKept()) {
                    private boolean hasRoom;

                    @Override
                    void compute(ColumnBatch batch) {
                        if (!hasRoom) {
                            throw ErrorClass.OUT_OF_MEMORY.error("no room.");
                        }
                        done.add(batch.rows);
                    }

                    @Override
                    void evict(ColumnBatch needed) {
                        hasRoom = true;
                    }
                }) {
            driver.rows(batch -> row -> row).foreach(row -> row);
        }
        assertThat(done.stream().mapToInt(count -> count).sum()).isEqualTo(rows);
    }

    @Property(tries = 40, seed = "6")
    void groupsAddUpWhateverIsEvicted(@ForAll long seed) {
        Random random = new Random(seed);
        int size = 1 + random.nextInt(40);
        CallGraph graph = CallGraph.of(AtomicFunctions.scatterForJava(
                AtomicOp.ADD, long[].class, size, false, List.of(), OptionalLong.empty()));
        boolean isSorted = random.nextBoolean();
        long[][] expected = new long[20][size];
        List<InternalRow> rows = new ArrayList<>();
        for (int row = 0; row < 200; row++) {
            int group = isSorted ? row / 10 : random.nextInt(20);
            long index = random.nextInt(size);
            Long value = random.nextInt(8) == 0 ? null : (Long) (long) random.nextInt();
            expected[group][(int) index] += value == null ? 0 : value;
            rows.add(new GenericInternalRow(new Object[] {index, value, group}));
        }
        Aggregation aggregation = Aggregation.of(
                graph,
                TestDevice.open(1 + random.nextInt(3000), work -> {}),
                CollectionConverters.asScala(rows.iterator()),
                row -> row.getInt(2),
                List.of(),
                false);
        long[][] found = new long[20][size];
        int results = 0;
        for (var result = aggregation.nextResult(); result != null; result = aggregation.nextResult(), results++) {
            long[] slots = (long[]) result.partials().get(0).finish((Aggregator) graph.output(0));
            for (int slot = 0; slot < size; slot++) {
                found[(Integer) result.key()][slot] += slots[slot];
            }
        }
        assertThat(found).isDeepEqualTo(expected);
        assertThat(!isSorted || results == 20)
                .as("adjacent rows give one result")
                .isTrue();
        TestDevice.assertNothingIsHeld();
    }
}
