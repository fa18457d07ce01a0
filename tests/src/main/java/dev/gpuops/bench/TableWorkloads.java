package dev.gpuops.bench;

import static dev.gpuops.bench.Workload.checksums;
import static dev.gpuops.bench.Workload.requireEqual;
import static dev.gpuops.bench.Workload.sink;
import static dev.gpuops.spark.functions.gpu_kernel;
import static dev.gpuops.spark.functions.gpu_scatter;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.expr;
import static org.apache.spark.sql.functions.max;

import dev.gpuops.bench.Workload.Runs;
import dev.gpuops.spark.GpuOps;
import java.util.List;
import java.util.function.Supplier;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;

/** The workloads on a Parquet table: the sorts, the scatter, and a kernel over plain numbers. */
final class TableWorkloads {
    private static final long ROWS = 20_000_000;
    private static final int SLOTS = 65_536;

    static final List<Workload> ALL = List.of(
            new Workload("sort-by", "SORT BY", spark -> sort(spark, false, false)),
            new Workload("order-by", "ORDER BY", spark -> sort(spark, true, false)),
            new Workload("sort-by-comet", "Comet, on Spark 4.1", spark -> sort(spark, false, true)),
            new Workload("order-by-comet", "Comet, on Spark 4.1", spark -> sort(spark, true, true)),
            new Workload("scatter", "GROUP BY", TableWorkloads::scatter),
            new Workload("scalars", "the formula without gpu_kernel", TableWorkloads::scalars));

    private TableWorkloads() {}

    private static Runs sort(SparkSession spark, boolean isGlobal, boolean peerIsComet) {
        Dataset<Row> input = Inputs.parquet(spark, ROWS, 0);
        Supplier<Dataset<Row>> peer = () -> isGlobal ? input.sort("key") : input.sortWithinPartitions("key");
        Supplier<Dataset<Row>> ours =
                () -> isGlobal ? GpuOps.sort(input, col("key")) : GpuOps.sortWithinPartitions(input, col("key"));
        Runnable check = () -> {
            if (peerIsComet) {
                withComet(spark, () -> requireCometSort(peer.get()));
            }
            // Two global sorts may cut their partitions at different keys.
            requireEqual(
                    checksums(isGlobal ? peer.get().coalesce(1) : peer.get()),
                    checksums(isGlobal ? ours.get().coalesce(1) : ours.get()));
        };
        return new Runs(
                peerIsComet ? () -> withComet(spark, sink(peer)) : sink(peer), sink(ours), sink(() -> input), check);
    }

    /** Runs a job with Comet on. {@code tests/bench} has loaded it, switched off. */
    private static void withComet(SparkSession spark, Runnable job) {
        spark.conf().set("spark.comet.enabled", true);
        job.run();
        spark.conf().set("spark.comet.enabled", false);
    }

    private static void requireCometSort(Dataset<Row> query) {
        if (!query.queryExecution().executedPlan().toString().contains("CometSort")) {
            throw new IllegalStateException("Comet left the sort to Spark");
        }
    }

    private static Runs scatter(SparkSession spark) {
        Dataset<Row> input = Inputs.parquet(spark, ROWS, SLOTS);
        Supplier<Dataset<Row>> peer = () -> input.groupBy("key").agg(max("value"));
        Supplier<Dataset<Row>> ours = () -> input.agg(gpu_scatter("max", col("key"), col("value"), SLOTS));
        Runnable check = () -> requireEqual(
                peer.get().sort("key").collectAsList().stream()
                        .map(row -> row.getLong(1))
                        .toList(),
                ours.get().first().getList(0));
        return new Runs(sink(peer), sink(ours), sink(() -> input), check);
    }

    private static Runs scalars(SparkSession spark) {
        Dataset<Row> table = spark.range(0, ROWS, 1, Inputs.PARTITIONS)
                .selectExpr(
                        "xxhash64(id) AS k",
                        "shiftrightunsigned(xxhash64(id, 1), 1) AS v",
                        "pmod(xxhash64(id, 2), " + SLOTS + ") + 1 AS bin");
        Dataset<Row> input = Inputs.saved(table, "scalars", "parquet");
        Column formula = expr("sqrt(v * 1d) * bin + 1 / (v + 1d)");
        Supplier<Dataset<Row>> peer = () -> input.select(col("k"), formula);
        Supplier<Dataset<Row>> ours = () -> input.select(col("k"), gpu_kernel(formula));
        return new Runs(
                sink(peer),
                sink(ours),
                sink(() -> input),
                () -> requireEqual(checksums(peer.get()), checksums(ours.get())));
    }
}
