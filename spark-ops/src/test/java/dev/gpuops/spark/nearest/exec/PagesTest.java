package dev.gpuops.spark.nearest.exec;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.spark.nearest.search.RowPage;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.Comparator;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.catalyst.expressions.codegen.UnsafeRowWriter;
import org.apache.spark.unsafe.types.UTF8String;
import org.junit.jupiter.api.Test;

/**
 * Tests how the join maps a neighbour's vector index back to its row: PageIndex finds the page, and RowPage the row.
 */
class PagesTest {
    @Test
    void theIndexFindsEachVectorAmongPagesThatMayBeEmpty() {
        Random random = new Random(1);
        PageIndex index = new PageIndex();
        List<List<Integer>> places = new ArrayList<>();
        for (int page = 0; page < 60; page++) {
            int vectors = random.nextInt(4);
            index.add(vectors);
            for (int row = 0; row < vectors; row++) {
                places.add(List.of(page, row));
            }
        }
        assertThat(IntStream.range(0, (int) index.vectors())
                        .mapToObj(
                                vector -> List.of(index.pageOf(vector), index.rowInPage(vector, index.pageOf(vector)))))
                .isEqualTo(places);
    }

    @Test
    void aPageGivesItsRowsBackWithTheChosenOnesLast() {
        Random random = new Random(2);
        RowPage.PageBuilder builder = new RowPage.PageBuilder();
        for (int count : new int[] {50, 0, 1, 17}) {
            BitSet last = new BitSet();
            for (int row = 0; row < count; row++) {
                builder.add(1000 + row, rowOf("x".repeat(row)));
                last.set(row, random.nextInt(3) == 0);
            }
            RowPage page = new RowPage(builder.build(last).bytes().clone());
            assertThat(IntStream.range(0, page.count())
                            .mapToObj(row -> page.position(row) + " "
                                    + page.point(new UnsafeRow(1), row).getString(0)))
                    .isEqualTo(IntStream.range(0, count)
                            .boxed()
                            .sorted(Comparator.comparing(last::get))
                            .map(row -> (1000 + row) + " " + "x".repeat(row))
                            .toList());
        }
    }

    private static UnsafeRow rowOf(String text) {
        UnsafeRowWriter writer = new UnsafeRowWriter(1);
        writer.reset();
        writer.write(0, UTF8String.fromString(text));
        return writer.getRow();
    }
}
