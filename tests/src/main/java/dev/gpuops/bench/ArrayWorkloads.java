package dev.gpuops.bench;

import static dev.gpuops.bench.Workload.checksums;
import static dev.gpuops.bench.Workload.requireEqual;
import static dev.gpuops.bench.Workload.sink;
import static dev.gpuops.spark.functions.gpu_kernel;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.expr;
import static org.apache.spark.sql.functions.udf;

import dev.gpuops.bench.Workload.Runs;
import dev.gpuops.examples.Mandelbrot;
import java.util.List;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF2;
import org.apache.spark.sql.types.DataTypes;

/** The workloads of the sort of arrays, and of kernels. */
final class ArrayWorkloads {
    private static final String FORMULA = "transform(x, (v, i) -> v * v / (i + 2))";

    static final List<Workload> ALL = List.of(
            new Workload(
                    "array-sort",
                    "sort_array",
                    spark -> compare(arrays(spark), expr("sort_array(x)"), expr("gpu_sort(x)"))),
            new Workload(
                    "ragged",
                    "sort_array",
                    spark -> compare(
                            Inputs.cached(
                                    spark, 800_000, Inputs.raggedDoubles(64).as("x")),
                            expr("sort_array(x)"),
                            expr("gpu_sort(x)"))),
            new Workload(
                    "elementwise",
                    "transform",
                    spark -> compare(arrays(spark), expr(FORMULA), gpu_kernel(expr(FORMULA)))),
            new Workload(
                    "mandelbrot",
                    "a Java UDF",
                    spark -> compare(
                            Mandelbrot.grid(spark, 1000, Inputs.PARTITIONS),
                            udf((UDF2<Double, Double, Integer>) ArrayWorkloads::count, DataTypes.IntegerType)
                                    .apply(col("x"), col("y")),
                            gpu_kernel(expr(Mandelbrot.COUNT)))));

    private ArrayWorkloads() {}

    private static Dataset<Row> arrays(SparkSession spark) {
        return Inputs.cached(spark, 100_000, Inputs.doubles(0, 256).as("x"));
    }

    private static Runs compare(Dataset<Row> input, Column peer, Column ours) {
        return new Runs(
                sink(() -> input.select(peer)),
                sink(() -> input.select(ours)),
                sink(() -> input),
                () -> requireEqual(checksums(input.select(peer)), checksums(input.select(ours))));
    }

    private static int count(double x, double y) {
        double re = x;
        double im = y;
        int count = 1;
        for (int step = 0; step < 501; step++) {
            double next = re * re - im * im + x;
            im = 2 * re * im + y;
            re = next;
            count += re * re + im * im <= 4 ? 1 : 0;
        }
        return count;
    }
}
