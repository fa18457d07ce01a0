package dev.gpuops.spark.tablesort;

import dev.gpuops.spark.exchange.PartitionsRdd;
import java.io.Serializable;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.SplittableRandom;
import org.apache.spark.rdd.RDD;

/**
 * The bounds that divide a table's keys into ranges with about equal row counts, chosen from a sample. Equal keys fall
 * in the same range.
 */
final class RangeBounds implements Serializable {
    private static final long serialVersionUID = 1L;

    private static final int SAMPLES_PER_RANGE = 200;
    private static final int LEAST_SAMPLES_PER_PARTITION = 20;
    private static final int MOST_SAMPLES = 1_000_000;
    private static final int BUCKET_BITS = 12;
    private static final int BUCKETS = 1 << BUCKET_BITS;

    /** A stored row of keys, and how many rows of the table it stands for. */
    @SuppressWarnings("ArrayRecordComponent")
    private record SampledKey(byte[] row, double weight) {}

    private final SortKey[] rowKeys;
    private final SortKey[] boundKeys;

    /** The greatest key of each range but the last. */
    private final byte[][] bounds;

    /** The first key word of each bound, followed by {@code Long.MAX_VALUE} as a sentinel. */
    private final long[] words;

    /**
     * For each bucket, the number of bounds in earlier buckets. The buckets divide the values of the first key word
     * into intervals of equal width, starting at the first bound's word.
     */
    private final int[] boundsBefore = new int[BUCKETS + 1];

    private final int bucketShift;

    /** Runs a job that samples the input, which is rows or column batches. It may make fewer ranges than wanted. */
    RangeBounds(RDD<?> input, SortSchema schema, int wanted) {
        SortSchema keys = schema.keysOnly();
        this.rowKeys = schema.keyArray();
        this.boundKeys = keys.keyArray();
        List<SampledKey> sample = wanted > 1 ? sample(input, keys, wanted) : new ArrayList<>();
        Comparator<byte[]> order =
                (a, b) -> SortKey.compare(boundKeys, a, RowBuffer.START, boundKeys, b, RowBuffer.START);
        sample.sort(Comparator.comparing(SampledKey::row, order));
        double step = sample.stream().mapToDouble(SampledKey::weight).sum() / wanted;
        List<byte[]> chosen = new ArrayList<>();
        double seen = 0;
        for (SampledKey candidate : sample) {
            seen += candidate.weight();
            if (chosen.size() + 1 < wanted
                    && seen >= step * (chosen.size() + 1)
                    && (chosen.isEmpty() || order.compare(chosen.get(chosen.size() - 1), candidate.row()) < 0)) {
                chosen.add(candidate.row());
            }
        }
        this.bounds = chosen.toArray(byte[][]::new);
        this.words = new long[bounds.length + 1];
        Arrays.setAll(
                words, i -> i < bounds.length ? boundKeys[0].word(bounds[i], RowBuffer.START, 0) : Long.MAX_VALUE);
        long span = words[Math.max(0, bounds.length - 1)] - words[0];
        this.bucketShift = Math.max(0, Long.SIZE - Long.numberOfLeadingZeros(span) - BUCKET_BITS);
        for (int bucket = 0, bound = 0; bucket < BUCKETS; bucket++) {
            while (bound < bounds.length && bucketOf(words[bound]) == bucket) {
                bound++;
            }
            boundsBefore[bucket + 1] = bound;
        }
    }

    private int bucketOf(long word) {
        long bucket = (word - words[0]) >>> bucketShift;
        return word < words[0] ? 0 : bucket >>> BUCKET_BITS != 0 ? BUCKETS - 1 : (int) bucket;
    }

    /**
     * Samples the keys of every partition. Each task returns plain bytes, which any serializer accepts without class
     * registration.
     */
    private static List<SampledKey> sample(RDD<?> input, SortSchema keys, int ranges) {
        long total = Math.min(MOST_SAMPLES, (long) SAMPLES_PER_RANGE * ranges);
        int size = (int) Math.max(LEAST_SAMPLES_PER_PARTITION, total / Math.max(1, input.getNumPartitions()));
        RDD<byte[]> samples = new PartitionsRdd<>(
                input,
                byte[].class,
                PartitionsRdd.Repeats.AS_ITS_INPUT,
                (partition, rows) -> scala.collection.Iterator.single(samplePartition(rows, keys, size, partition)));
        List<SampledKey> all = new ArrayList<>();
        for (byte[] sample : (byte[][]) samples.collect()) {
            ByteBuffer bytes = ByteBuffer.wrap(sample);
            double weight = bytes.getDouble();
            while (bytes.hasRemaining()) {
                byte[] row = new byte[keys.format().length(sample, RowBuffer.START + bytes.position())];
                bytes.get(row);
                all.add(new SampledKey(row, weight));
            }
        }
        return all;
    }

    /**
     * Samples one partition. Each row is taken with the same probability, which halves whenever the sample is full. The
     * columns of skipped rows are never read. Returns the weight of a sampled row as a double, followed by the keys of
     * the sampled rows.
     */
    private static byte[] samplePartition(scala.collection.Iterator<?> input, SortSchema keys, int size, int seed) {
        RowReader reader = new RowReader(input, keys);
        RowBuffer one = new RowBuffer(keys.format());
        SplittableRandom random = new SplittableRandom(seed);
        List<byte[]> sample = new ArrayList<>();
        double chance = 1;
        long rows = 0;
        for (reader.fill(one, 1); one.size() > 0; reader.fill(one, 1)) {
            sample.add(Arrays.copyOf(one.bytes(), one.size()));
            one.clear();
            if (sample.size() > size) {
                sample.removeIf(unused -> random.nextBoolean());
                chance /= 2;
            }
            rows += 1 + reader.skip((long) (Math.log1p(-random.nextDouble()) / Math.log1p(-chance)));
        }
        ByteBuffer bytes = ByteBuffer.allocate(
                Double.BYTES + sample.stream().mapToInt(row -> row.length).sum());
        bytes.putDouble((double) rows / sample.size());
        sample.forEach(bytes::put);
        return bytes.array();
    }

    int ranges() {
        return words.length;
    }

    /**
     * Returns the index of the range that a stored row belongs to. A binary search in the row's bucket compares only
     * the first key word. Whole keys are compared only if a bound has the same first word.
     */
    int rangeOf(byte[] base, long row) {
        long word = rowKeys[0].word(base, row, 0);
        int bucket = bucketOf(word);
        int low = boundsBefore[bucket];
        for (int length = boundsBefore[bucket + 1] - low + 1; length > 1; length -= length >> 1) {
            low += (length >> 1) & (int) SortKey.isLess(words[low + (length >> 1) - 1], word);
        }
        return words[low] == word ? searchByWholeKeys(low, base, row) : low;
    }

    private int searchByWholeKeys(int from, byte[] base, long row) {
        int low = from;
        int high = bounds.length;
        for (int middle = low; low < high; middle = (low + high) >>> 1) {
            if (SortKey.compare(boundKeys, bounds[middle], RowBuffer.START, rowKeys, base, row) < 0) {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        return low;
    }
}
