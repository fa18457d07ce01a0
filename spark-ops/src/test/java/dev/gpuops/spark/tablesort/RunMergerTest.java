package dev.gpuops.spark.tablesort;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.unsafe.memory.MemoryBlock;
import org.junit.jupiter.api.Test;

/** Merging a table's sorted runs must give the same order as a stable sort of the whole table. */
class RunMergerTest {
    /**
     * Splits the table at random into runs, some possibly empty, then sorts and merges them. Returns the rows of each
     * output buffer.
     */
    private static List<List<UnsafeRow>> merge(TestTable table, int runCount, Random random) {
        int count = table.rows().size();
        int[] ends = random.ints(runCount, 0, count + 1).sorted().toArray();
        List<SortedRun> runs = new ArrayList<>();
        for (int run = 0; run < runCount; run++) {
            List<UnsafeRow> piece =
                    table.rows().subList(run == 0 ? 0 : ends[run - 1], run == runCount - 1 ? count : ends[run]);
            RowBuffer stored = table.store(table.sorted(piece));
            runs.add(new SortedRun(new MemoryBlock(stored.bytes(), RowBuffer.START, stored.size()), stored.size()));
        }
        RunMerger merger = new RunMerger(runs, table.keys());
        RowBuffer buffer = new RowBuffer(table.format());
        List<List<UnsafeRow>> buffers = new ArrayList<>();
        while (merger.refill(buffer)) {
            buffers.add(table.read(buffer));
        }
        return buffers;
    }

    @Property(tries = 100, seed = "6")
    void equalKeysComeInTheOrderOfTheirRuns(@ForAll long seed) {
        Random random = new Random(seed);
        TestTable table = TestTable.random(random.nextInt(120), random);
        assertThat(merge(table, 1 + random.nextInt(17), random).stream().flatMap(List::stream))
                .isEqualTo(table.sorted(table.rows()));
    }

    /**
     * The merger uses the key word Long.MAX_VALUE as the sentinel of an exhausted run. Real rows can have that word
     * too, and must not be mistaken for the end of their run.
     */
    @Test
    void rowsWithTheLargestWordAreMergedAcrossSeveralBuffers() {
        Random random = new Random(7);
        TestTable table = TestTable.of(List.of(new TestTable.Key(DataTypes.LongType, true, false)), 0, 4000, random);
        List<List<UnsafeRow>> buffers = merge(table, 11, random);
        assertThat(buffers).hasSizeGreaterThan(1);
        assertThat(buffers.stream().flatMap(List::stream)).isEqualTo(table.sorted(table.rows()));
    }

    @Test
    void noRunsAndEmptyRunsGiveNoRows() {
        Random random = new Random(8);
        TestTable table = TestTable.random(0, random);
        assertThat(merge(table, 0, random)).isEmpty();
        assertThat(merge(table, 3, random)).isEmpty();
    }
}
