package dev.gpuops.spark.tablesort;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.spark.execution.TestCalls;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.junit.jupiter.api.Test;

/** A sorted batch must have the same order as the JDK's stable sort gives with Spark's comparator. */
class BatchSorterTest {
    private static void assertSorts(TestTable table, int from, int to) {
        List<UnsafeRow> expected = new ArrayList<>(table.rows());
        expected.subList(from, to).sort(table.sparkOrder());
        RowBuffer buffer = table.store(table.rows());
        TestCalls.withStream(stream -> {
            BatchSorter sorter = new BatchSorter(stream, table.keys(), buffer);
            assertThat(sorter.index()).isEqualTo(expected.size());
            sorter.sort(from, to);
            assertThat(IntStream.range(0, expected.size())
                            .mapToObj(i -> table.read(buffer, sorter.row(i)).getInt(0)))
                    .as("%s", List.of(table.keys()))
                    .isEqualTo(TestTable.indices(expected));
        });
    }

    @Property(tries = 25, seed = "3")
    void anyKeysSortStably(@ForAll long seed) {
        Random random = new Random(seed);
        int count = 1 + random.nextInt(150);
        assertSorts(TestTable.random(count, random), 0, count);
    }

    @Test
    void tiesInAKeyOfSeveralWordsGoOnToTheNextKey() {
        Random random = new Random(4);
        for (DataType type : List.of(DataTypes.LongType, DataTypes.createDecimalType(38, 5), DataTypes.StringType)) {
            List<TestTable.Key> keys =
                    List.of(new TestTable.Key(type, false, true), new TestTable.Key(DataTypes.DoubleType, true, false));
            assertSorts(TestTable.of(keys, 0, 200, random), 0, 200);
        }
    }

    @Test
    void rowsOutsideTheRangeStayInPlace() {
        TestTable table =
                TestTable.of(List.of(new TestTable.Key(DataTypes.IntegerType, true, true)), 0, 100, new Random(5));
        assertSorts(table, 30, 70);
        assertSorts(table, 99, 100);
    }
}
