package dev.gpuops.spark.tablesort;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.StructType;
import org.junit.jupiter.api.Test;

/**
 * SortKey reads a key as a sequence of 64-bit words. Comparing those must give the same order as Spark's comparator.
 */
class SortKeyTest {
    private static void assertEveryPairComparesAsInSpark(TestTable table, Object description) {
        RowBuffer buffer = table.store(table.rows());
        long[] addresses = TestTable.addresses(buffer);
        List<String> wrong = new ArrayList<>();
        for (int i = 0; i < addresses.length; i++) {
            for (int j = 0; j < addresses.length; j++) {
                UnsafeRow row = table.rows().get(i);
                UnsafeRow other = table.rows().get(j);
                int order = SortKey.compare(
                        table.keys(), buffer.bytes(), addresses[i], table.keys(), buffer.bytes(), addresses[j]);
                if (Integer.signum(order) != Integer.signum(table.sparkOrder().compare(row, other))) {
                    wrong.add(row + " against " + other + " gave " + order);
                }
            }
        }
        assertThat(addresses).hasSameSizeAs(table.rows());
        assertThat(wrong.stream().limit(3)).as("%s", description).isEmpty();
    }

    @Test
    void everyTypeComparesAsInSparkInEachDirectionAndOrderOfNulls() {
        Random random = new Random(1);
        for (DataType type : TestTable.KEY_TYPES) {
            for (int variant = 0; variant < 4; variant++) {
                TestTable.Key key = new TestTable.Key(type, variant < 2, variant % 2 == 0);
                assertEveryPairComparesAsInSpark(TestTable.of(List.of(key), 0, 70, random), key);
            }
        }
    }

    @Property(tries = 60, seed = "2")
    void laterKeysBreakTiesAsInSpark(@ForAll long seed) {
        TestTable table = TestTable.random(40, new Random(seed));
        assertEveryPairComparesAsInSpark(table, List.of(table.keys()));
    }

    @Test
    void otherTypesStayWithSparksSort() {
        assertThat(List.of(
                        StringType.apply("UTF8_LCASE"),
                        DataTypes.CalendarIntervalType,
                        DataTypes.createYearMonthIntervalType(),
                        DataTypes.createDayTimeIntervalType(),
                        DataTypes.createArrayType(DataTypes.IntegerType),
                        new StructType().add("x", DataTypes.IntegerType)))
                .allSatisfy(type -> assertThat(SortKey.Encoding.of(type)).isNull());
    }

    @Test
    void isLessHoldsWhereTheDifferenceOverflows() {
        long[] words = {Long.MIN_VALUE, Long.MIN_VALUE + 1, -1, 0, 1, Long.MAX_VALUE - 1, Long.MAX_VALUE};
        for (long word : words) {
            for (long other : words) {
                assertThat(SortKey.isLess(word, other))
                        .as("%d < %d", word, other)
                        .isEqualTo(word < other ? -1 : 0);
            }
        }
    }
}
