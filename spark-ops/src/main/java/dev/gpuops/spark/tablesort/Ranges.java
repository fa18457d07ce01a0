package dev.gpuops.spark.tablesort;

import dev.gpuops.spark.plan.RowSource;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.DoubleSummaryStatistics;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;

/** Cuts the keys into ranges of about equal weight, from a sample of each partition. Equal keys are in one range. */
final class Ranges implements Serializable {
    private static final long serialVersionUID = 1L;

    /** @param keys a record of only the keys for each sampled row */
    record Sample(long rows, double bytesPerRow, List<byte[]> keys) implements Serializable {
        /** Takes each row with the same chance, which halves whenever the sample is full. Other rows are never read. */
        static Sample of(RowSource source, List<Expression> keyColumns, int size, int partition) {
            UnsafeProjection keyOf = RowSource.project(keyColumns, partition);
            SplittableRandom random = new SplittableRandom(partition);
            List<byte[]> keys = new ArrayList<>();
            DoubleSummaryStatistics bytes = new DoubleSummaryStatistics();
            double chance = 1;
            long rows = 0;
            for (long next = 0; source.advance(); rows++) {
                if (rows == next) {
                    UnsafeRow row = source.kept();
                    bytes.accept(Records.HEADER_BYTES + row.getSizeInBytes());
                    keys.add(Records.of(keyOf.apply(row)));
                    if (keys.size() > size) {
                        keys.removeIf(unused -> random.nextBoolean());
                        chance /= 2;
                    }
                    next += 1 + (long) (Math.log1p(-random.nextDouble()) / Math.log1p(-chance));
                }
                rows += source.skipInBatch(next - rows - 1);
            }
            return new Sample(rows, bytes.getAverage(), keys);
        }
    }

    private final SortKey[] keys;
    private final SortKey[] boundKeys;

    /** The greatest key of each range but the last, and its first word. */
    private final byte[][] bounds;

    private final long[] words;

    Ranges(SortKey[] keys, List<Sample> samples, int wanted) {
        @SuppressWarnings("ArrayRecordComponent")
        record Weighted(byte[] key, double rows) {}
        this.keys = keys;
        this.boundKeys = IntStream.range(0, keys.length)
                .mapToObj(i -> keys[i].at(i, keys.length))
                .toArray(SortKey[]::new);
        Comparator<byte[]> order = (a, b) -> SortKey.compare(boundKeys, a, Records.FIRST, boundKeys, b, Records.FIRST);
        List<Weighted> all = samples.stream()
                .flatMap(sample -> sample.keys().stream()
                        .map(key -> new Weighted(
                                key, (double) sample.rows() / sample.keys().size())))
                .sorted(Comparator.comparing(Weighted::key, order))
                .toList();
        double step = all.stream().mapToDouble(Weighted::rows).sum() / wanted;
        List<byte[]> chosen = new ArrayList<>();
        double seen = 0;
        for (Weighted candidate : all) {
            seen += candidate.rows();
            if (chosen.size() + 1 < wanted
                    && seen >= step * (chosen.size() + 1)
                    && (chosen.isEmpty() || order.compare(chosen.get(chosen.size() - 1), candidate.key()) < 0)) {
                chosen.add(candidate.key());
            }
        }
        this.bounds = chosen.toArray(byte[][]::new);
        this.words = chosen.stream()
                .mapToLong(bound -> boundKeys[0].word(bound, Records.FIRST, 0))
                .toArray();
    }

    int count() {
        return bounds.length + 1;
    }

    int of(byte[] base, long record) {
        long word = keys[0].word(base, record, 0);
        int low = 0;
        for (int length = bounds.length + 1; length > 1; ) {
            int half = length >> 1;
            int bound = low + half - 1;

            long after = Merge.isLess(words[bound], word);
            if (words[bound] == word) {
                after = SortKey.compare(boundKeys, bounds[bound], Records.FIRST, keys, base, record) < 0 ? -1 : 0;
            }
            low += half & (int) after;
            length -= half;
        }
        return low;
    }
}
