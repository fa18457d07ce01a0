package dev.gpuops.kit;

import static org.apache.spark.sql.functions.expr;

import dev.gpuops.Backend;
import dev.gpuops.Device;
import dev.gpuops.DeviceOptions;
import dev.gpuops.spark.GpuOpsPlugin;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.function.Supplier;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;

/**
 * One step of {@code spark/run}: jobs through Spark on each back end in turn. It prints a digest of each one's result, and
 * then the seconds of each further run, until it has made them all or its time is up.
 *
 * <pre>
 * SparkStep BACK_END,... SCALE RUNS SECONDS DIGITS.csv JOB...
 * </pre>
 */
public final class SparkStep {
    private static final String BACKEND = "spark.gpuops.backend";

    private final SparkSession spark;
    private final String name;
    private final Supplier<Dataset<Row>> job;

    private SparkStep(SparkJobs jobs, String name) {
        this.spark = jobs.spark();
        this.name = name;
        this.job = jobs.prepare(name);
    }

    public static void main(String[] arguments) throws IOException {
        List<String> backends = List.of(arguments[0].split(",", -1));
        int runs = Integer.parseInt(arguments[2]);
        long deadline = System.nanoTime() + (long) (1e9 * Double.parseDouble(arguments[3]));
        try (SparkSession spark = SparkSession.builder()
                .appName("GpuOps kit")
                .master("local[" + JobInputs.TASKS + "]")
                .config("spark.plugins", GpuOpsPlugin.class.getName())
                .config("spark.ui.enabled", false)
                .config("spark.driver.host", "127.0.0.1")
                .config("spark.sql.shuffle.partitions", JobInputs.TASKS)
                .config("spark.gpuops.sql.sort", true)
                .config(BACKEND, "cpu")
                .getOrCreate()) {
            if (backends.contains("cuda")) {
                printGpu();
            }
            SparkJobs jobs =
                    new SparkJobs(spark, new JobInputs(spark, Double.parseDouble(arguments[1])), Path.of(arguments[4]));
            for (String name : List.of(arguments).subList(5, arguments.length)) {
                SparkStep step = new SparkStep(jobs, name);
                backends.forEach(step::printDigest);
                for (int run = 0; run < runs && (run == 0 || System.nanoTime() < deadline); run++) {
                    backends.forEach(step::printSeconds);
                }
                Results.print(name, "done");
            }
        }
    }

    private static void printGpu() {
        try (Device gpu = Device.open(DeviceOptions.of(Backend.CUDA))) {
            Results.print("device", gpu.description());
        }
    }

    /** Every job is exact, so the digest is of all the bits of all rows, in any order. */
    private void printDigest(String backend) {
        spark.conf().set(BACKEND, backend);
        long start = System.nanoTime();
        // Spark must not optimize the job for the digest, as by dropping a sort.
        Dataset<Row> result = job.get().localCheckpoint();
        Row digest = result.agg(expr("count(*)"), expr("sum(cast(xxhash64(*) AS decimal(38, 0)))"))
                .first();
        Results.print(name + " " + backend, digest.get(0), digest.get(1), secondsSince(start));
        if (result.columns()[0].equals(SparkJobs.SUMMARY)) {
            Results.print(name + " " + backend + " summary", result.first().get(0));
        }
    }

    private void printSeconds(String backend) {
        spark.conf().set(BACKEND, backend);
        long start = System.nanoTime();
        job.get().write().format("noop").mode("overwrite").save();
        Results.print(name + " " + backend + " seconds", secondsSince(start));
    }

    private static double secondsSince(long start) {
        return (System.nanoTime() - start) / 1e9;
    }
}
