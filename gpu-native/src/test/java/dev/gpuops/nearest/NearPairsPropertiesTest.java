package dev.gpuops.nearest;

import static dev.gpuops.nearest.NaiveScores.score;
import static dev.gpuops.nearest.NaiveScores.upload;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.Backend;
import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.Metric;
import dev.gpuops.NearPairs;
import dev.gpuops.PairRequest;
import dev.gpuops.TestDevice;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import net.jqwik.api.Example;
import net.jqwik.api.ForAll;
import net.jqwik.api.GenerationMode;
import net.jqwik.api.Property;

/** Checks a search for near pairs against a brute-force loop: it misses no pair, and no pair beats its best score. */
class NearPairsPropertiesTest {
    private static final boolean IS_CPU = TestDevice.BACKEND == Backend.CPU;

    @Property(generation = GenerationMode.EXHAUSTIVE)
    void everyMetricOnEveryKindOfData(@ForAll Metric metric, @ForAll VectorData data, @ForAll boolean floats) {
        ElementType type = floats ? ElementType.FLOAT32 : ElementType.FLOAT64;
        Random random = new Random(100L * data.ordinal() + 10L * metric.ordinal() + type.bytes());
        for (int round = 0; round < Integer.getInteger("gpuops.test.rounds", IS_CPU ? 6 : 1); round++) {
            int width = new int[] {1, 2, 7, 8, 9, 17, 33, 70}[random.nextInt(8)];
            long shared = random.nextLong();
            double[][] queries = data.vectors(1 + random.nextInt(IS_CPU ? 12 : 6), width, type, shared, random);
            double[][] base = data.vectors(1 + random.nextInt(IS_CPU ? 2600 : 200), width, type, shared, random);
            int[] chosen = random.ints(queries.length, 0, queries.length).toArray();
            // Each limit is some pair's own score, so that the pair lies exactly on it.
            double[] limits = IntStream.of(chosen)
                    .mapToObj(query -> score(metric, type, queries[query], base[random.nextInt(base.length)]))
                    .mapToDouble(score -> score == null ? 0.5 : score)
                    .toArray();
            for (boolean inBytes : new boolean[] {false, true}) {
                PairRequest request = new PairRequest(metric, width, base.length, chosen, limits, 1 << 20, inBytes);
                requireAllWithin(request, type, queries, base, search(request, type, queries, base));
            }
        }
    }

    @Property(generation = GenerationMode.EXHAUSTIVE)
    void fewPairsBeyondTheLimitsComeBack(@ForAll boolean inBytes) {
        ElementType type = ElementType.FLOAT32;
        double[][] base = VectorData.GAUSSIAN.vectors(300, 64, type, 0, new Random(1));
        PairRequest request = new PairRequest(Metric.L2, 64, 300, new int[] {7, 299}, new double[] {6, 6}, 0, inBytes);
        NearPairs pairs = search(request, type, base, base);
        assertThat(IntStream.range(0, pairs.count()).map(pairs::row)).containsExactly(7, 299);
    }

    @Example
    void moreThanThereIsRoomForIsOutOfMemoryButNotForOneQuery() {
        double[][] equal = new double[50][3];
        PairRequest two = new PairRequest(Metric.L2, 3, 50, new int[] {0, 1}, new double[2], 99, false);
        assertThatThrownBy(() -> search(two, ElementType.FLOAT32, equal, equal))
                .hasMessageStartingWith("[GPUOPS_OUT_OF_MEMORY]");
        PairRequest one = new PairRequest(Metric.L2, 3, 50, new int[] {1}, new double[1], 0, false);
        assertThat(search(one, ElementType.FLOAT32, equal, equal).count()).isEqualTo(50);
    }

    private static NearPairs search(PairRequest request, ElementType type, double[][] queries, double[][] base) {
        try (DeviceStream stream = TestDevice.DEVICE.openStream();
                DeviceBuffer left = upload(stream, type, queries);
                DeviceBuffer right = upload(stream, type, base)) {
            return stream.nearPairs(request, left, right);
        }
    }

    private static void requireAllWithin(
            PairRequest request, ElementType type, double[][] queries, double[][] base, NearPairs pairs) {
        Comparator<Double> ascending = Comparator.comparing(score -> score + 0.0);
        Comparator<Double> nearerFirst = request.metric() == Metric.L2 ? ascending : ascending.reversed();
        List<String> faults = new ArrayList<>();
        for (int place = 0; place < request.queries().length; place++) {
            Map<Integer, Double> bestScores = IntStream.range(pairs.start(place), pairs.start(place + 1))
                    .boxed()
                    .collect(Collectors.toMap(pairs::row, pairs::bestScore));
            for (int row = 0; row < base.length; row++) {
                Double score = score(request.metric(), type, queries[request.queries()[place]], base[row]);
                Double best = bestScores.get(row);
                boolean isWithin = score != null && nearerFirst.compare(score, request.limits()[place]) <= 0;
                if (best == null ? isWithin : score != null && nearerFirst.compare(score, best) < 0) {
                    faults.add("row " + row + " of query " + place + " scores " + score + ", at best " + best);
                }
            }
        }
        assertThat(faults).as("%s", request).isEmpty();
    }
}
