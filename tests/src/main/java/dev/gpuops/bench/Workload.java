package dev.gpuops.bench;

import java.util.List;
import java.util.function.Function;
import java.util.function.Supplier;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;

/**
 * One benchmark.
 *
 * @param prepare makes the input, without running either side
 */
record Workload(String name, String peer, Function<SparkSession, Runs> prepare) {
    /**
     * The same job three ways.
     *
     * @param scan only reads the input, and so is the floor
     * @param check throws unless GpuOps gives the right result
     */
    record Runs(Runnable peer, Runnable gpuOps, Runnable scan, Runnable check) {}

    /** Computes every row and drops it. The query is planned anew each time, as a user's would be. */
    static Runnable sink(Supplier<Dataset<Row>> query) {
        return () -> query.get().write().format("noop").mode("overwrite").save();
    }

    static void requireEqual(Object expected, Object actual) {
        if (!expected.equals(actual)) {
            throw new IllegalStateException("GpuOps and its peer disagree");
        }
    }

    /** A number for each partition that depends on every value of a row, and on the rows' order. */
    static List<Long> checksums(Dataset<Row> rows) {
        return rows.toJavaRDD()
                .mapPartitions(partition -> {
                    long sum = 0;
                    while (partition.hasNext()) {
                        sum = 31 * sum + partition.next().hashCode();
                    }
                    return List.of(sum).iterator();
                })
                .collect();
    }

    static void requireClose(double[] expected, double[] actual) {
        boolean close = expected.length == actual.length && expected.length > 0;
        for (int i = 0; close && i < expected.length; i++) {
            close = Math.abs(expected[i] - actual[i]) <= 1e-9 * (1 + Math.abs(expected[i]));
        }
        if (!close) {
            throw new IllegalStateException("GpuOps and its peer disagree");
        }
    }
}
