package dev.gpuops.tests.plans;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.tests.plans.TwoExecutors.Serializer;
import dev.gpuops.tests.plans.TwoExecutors.SetUp;
import dev.gpuops.tests.spark.TestSpark;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Collection;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.PrimitiveIterator;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.IntConsumer;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;

/**
 * Searches for bugs: compares generated queries with their plain Spark twins, on several threads, and shrinks the
 * queries whose results differ.
 */
final class Search {
    /** Every combination of serializer and set-up. A query's seed also selects the cluster that it runs on. */
    static final List<TwoExecutors> CLUSTERS = Stream.of(Serializer.values())
            .flatMap(serializer -> Stream.of(SetUp.values()).map(setUp -> new TwoExecutors(serializer, setUp)))
            .toList();

    private static final int THREADS = 4;
    private static final Executor OWN_THREAD = task -> new Thread(task).start();
    private static final Duration SHRINKING_TIME = Duration.ofSeconds(40);

    private record Difference(Query query, Outcome outcome) {
        String summary() {
            String firstLine = outcome.details().lines().findFirst().orElse("");
            return "Seed " + query.seed() + ": " + outcome.symptom() + ": " + firstLine;
        }
    }

    final Coverage coverage = new Coverage();
    private final Path folder;
    private final CompletableFuture<ArrowUdf> arrowUdf;
    private final long start = System.nanoTime();
    private final AtomicInteger compared = new AtomicInteger();
    private final AtomicInteger inexact = new AtomicInteger();
    private final Queue<String> reports = new ConcurrentLinkedQueue<>();

    Search(Path folder) {
        this.folder = folder;
        arrowUdf = CompletableFuture.supplyAsync(() -> new ArrowUdf(folder), OWN_THREAD);
    }

    /** The seeds from {@code first} on that belong to a cluster. */
    static LongStream seeds(long first, TwoExecutors cluster) {
        int index = CLUSTERS.indexOf(cluster);
        return LongStream.iterate(
                first + Math.floorMod(index - first, CLUSTERS.size()), seed -> seed + CLUSTERS.size());
    }

    /**
     * Compares {@code count} queries on one cluster. A query whose numbers are too large to compare exactly is skipped,
     * and does not count.
     */
    void run(TwoExecutors cluster, LongStream candidates, int count) {
        SparkSession spark = cluster.session();
        assertThat(spark.sql("SELECT gpu_backend() FROM range(1)").first().getString(0))
                .isEqualTo(TestSpark.BACKEND);
        Map<String, Dataset<Row>> tables = Tables.stored(spark, folder);
        List<Comparison> comparisons = Stream.generate(() -> new Comparison(cluster, tables, arrowUdf.join(), folder))
                .limit(Math.min(THREADS, count))
                .toList();
        System.out.println(progress() + ": starting on " + cluster);

        PrimitiveIterator.OfLong seeds = candidates.iterator();
        AtomicInteger left = new AtomicInteger(count);
        Queue<Difference> differences = new ConcurrentLinkedQueue<>();
        inParallel(comparisons.size(), Duration.ofSeconds(120 + 5L * count), thread -> {
            while (left.getAndDecrement() > 0) {
                compareNext(comparisons.get(thread), seeds, differences);
            }
        });
        System.out.println(progress() + ": done on " + cluster);

        report(differences, comparisons, cluster);
        tables.values().forEach(Dataset::unpersist);
        TestSpark.context(spark)
                .parallelize(Collections.nCopies(8, 0), 8)
                .foreach(any -> TestSpark.assertNothingIsHeld());
    }

    private void compareNext(Comparison comparison, PrimitiveIterator.OfLong seeds, Queue<Difference> differences) {
        while (true) {
            Query query = Generator.query(next(seeds));
            Outcome outcome = comparison.compare(query);
            if (!outcome.equals(Outcome.INEXACT)) {
                coverage.add(query, outcome);
                if (outcome.differs()) {
                    Difference difference = new Difference(query, outcome);
                    differences.add(difference);
                    System.out.println(difference.summary());
                }
                if (compared.incrementAndGet() % 100 == 0) {
                    System.out.println(progress());
                }
                return;
            }
            inexact.incrementAndGet();
        }
    }

    private synchronized long next(PrimitiveIterator.OfLong seeds) {
        return seeds.nextLong();
    }

    /** Shrinks one differing query per thread, preferring distinct symptoms, and reports the rest without shrinking. */
    private void report(Collection<Difference> differences, List<Comparison> comparisons, TwoExecutors cluster) {
        Set<String> symptoms = new HashSet<>();
        Map<Boolean, List<Difference>> byNovelty = differences.stream()
                .sorted(Comparator.comparingInt(
                        difference -> difference.query.tree().size()))
                .collect(Collectors.partitioningBy(difference -> symptoms.add(difference.outcome.symptom())));
        List<Difference> all =
                Stream.of(true, false).map(byNovelty::get).flatMap(List::stream).toList();
        int shrunk = Math.min(all.size(), comparisons.size());
        inParallel(shrunk, SHRINKING_TIME.multipliedBy(4), thread -> {
            String report = describe(shrink(all.get(thread), comparisons.get(thread)), cluster);
            System.out.println(report);
            reports.add(report);
        });
        all.stream().skip(shrunk).map(Difference::summary).forEach(reports::add);
    }

    private static void inParallel(int threads, Duration limit, IntConsumer work) {
        CompletableFuture.allOf(IntStream.range(0, threads)
                        .mapToObj(thread -> CompletableFuture.runAsync(() -> work.accept(thread), OWN_THREAD))
                        .toArray(CompletableFuture<?>[]::new))
                .orTimeout(limit.toSeconds(), TimeUnit.SECONDS)
                .join();
    }

    /**
     * Shrinks a differing query. Wrong rows may depend on which executor runs a task, so for that symptom each
     * candidate is run up to twice.
     */
    private static Difference shrink(Difference found, Comparison comparison) {
        AtomicReference<Outcome> last = new AtomicReference<>(found.outcome);
        Query smallest = Shrinker.shrink(
                found.query,
                query -> Stream.generate(() -> comparison.compare(query))
                        .limit(found.outcome.symptom().equals(Outcome.OTHER_ROWS) ? 2 : 1)
                        .filter(outcome -> outcome.symptom().equals(found.outcome.symptom()))
                        .findFirst()
                        .map(last::getAndSet)
                        .isPresent(),
                SHRINKING_TIME);
        return new Difference(smallest, last.get());
    }

    private static String describe(Difference difference, TwoExecutors cluster) {
        Query query = difference.query;
        boolean isCpu = TestSpark.BACKEND.equals("cpu");
        return """

                Seed %d: %s, on %s with %s. Shrunk to:
                %s
                The twin:
                %s
                %s
                To repeat it: GPUOPS_PLANS_SEED=%d GPUOPS_PLANS_CPU=%d GPUOPS_PLANS_CUDA=%d tests/endure plans
                """.formatted(
                        query.seed(),
                        difference.outcome.symptom(),
                        cluster,
                        query.settings(),
                        Script.text(query),
                        query.twin(),
                        difference.outcome.details(),
                        query.seed(),
                        isCpu ? 1 : 0,
                        isCpu ? 0 : 1);
    }

    private String progress() {
        double seconds = (System.nanoTime() - start) / 1e9;
        return String.format(Locale.ROOT, "%d queries on %s in %.0f s", compared.get(), TestSpark.BACKEND, seconds);
    }

    /** Prints the counts, and fails if any query differed from its twin. */
    void assertNoDifference() {
        System.out.println(coverage + "\n" + progress() + ", beside " + inexact + " whose numbers grew too large");
        if (!reports.isEmpty()) {
            throw new AssertionError(
                    reports.size() + " queries differ from their twins.\n" + String.join("\n", reports));
        }
    }
}
