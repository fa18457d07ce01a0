package dev.gpuops.bench;

import static org.apache.spark.sql.functions.col;

import dev.gpuops.bench.Workload.Runs;
import dev.gpuops.spark.GpuOps;
import java.util.List;
import java.util.function.UnaryOperator;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;

/** Queries on 100 rows, which show what planning and setting up cost. */
final class SmallWorkloads {
    static final List<Workload> ALL = List.of(
            select(
                    "small-matmul",
                    "aggregate(zip_with(x, x, (p, q) -> p * q), 0d, (s, p) -> s + p)",
                    "gpu_matmul(x, x)"),
            select("small-sort", "sort_array(x)", "gpu_sort(x)"),
            select("small-scatter", "array(max(id))", "gpu_scatter('max', 1, id, 1)"),
            select("small-kernel", "transform(x, v -> v * v)", "gpu_kernel(transform(x, v -> v * v))"),
            small(
                    "small-order-by",
                    rows -> rows.sort(col("id").desc()),
                    rows -> GpuOps.sort(rows, col("id").desc())));

    private SmallWorkloads() {}

    private static Workload select(String name, String peer, String ours) {
        return small(name, rows -> rows.selectExpr(peer), rows -> rows.selectExpr(ours));
    }

    private static Workload small(String name, UnaryOperator<Dataset<Row>> peer, UnaryOperator<Dataset<Row>> ours) {
        return new Workload(name, "Spark's own", spark -> {
            Dataset<Row> rows =
                    spark.range(0, 100, 1, Inputs.PARTITIONS).selectExpr("id", "array(double(id), 7d, 3d) AS x");
            return new Runs(
                    Workload.sink(() -> peer.apply(rows)),
                    Workload.sink(() -> ours.apply(rows)),
                    Workload.sink(() -> rows),
                    () -> Workload.requireEqual(
                            peer.apply(rows).collectAsList(), ours.apply(rows).collectAsList()));
        });
    }
}
