package dev.gpuops.tests.compatibility;

import dev.gpuops.spark.GpuOps;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeoutException;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.streaming.StreamingQueryException;
import org.apache.spark.sql.streaming.Trigger;

/**
 * The queries behind the checkpoints, files and tables in {@code tests/compatibility}. A released bundle wrote those by
 * running {@link #main}, so a change to a query here needs fixtures of its own.
 */
final class StoredData {
    /** One of our aggregates, and the same result in plain Spark. */
    record Aggregate(String ours, String plain) {}

    static final int ROWS_PER_BATCH = 12;

    /**
     * The aggregates' input columns, whose sums are all exact. A group's sum of {@code huge} exceeds 64 bits in
     * micro-batch 0 and is back in range after micro-batch 1, so the checkpoint must keep the overflow.
     */
    private static final String[] COLUMNS = {
        "value % 3 AS g",
        "int(value % 2) + 1 AS slot",
        "int(value * 7 % 11 + 1) AS n",
        "value / 2d - 3 AS x",
        "value % 5 / 4d AS y",
        "if(value < 12, 9000000000000000000L, -9000000000000000000L) + value AS huge",
        "if(value < 12, NULL, value / 2d) AS late",
        "if(value < 12, value / 2d, NULL) AS early",
        "if(value < 0, 1d, NULL) AS never",
        "if(value < 12, -9223372036854775808L, NULL) AS least"
    };

    private static final String GRAM = "array(sum(x * x), sum(x * y), sum(y * x), sum(y * y))";

    private static final List<Aggregate> OF_FORMAT_1 = List.of(
            new Aggregate("gpu_matmul_strided_sum(array(x, y), array(x, y), 2, 2, 1)", GRAM),
            new Aggregate(
                    "gpu_matmul_sum(array(array(float(x)), array(float(y))), array(array(float(n), 1f, 2f)))",
                    "CAST(array(array(sum(x * n), sum(x), sum(x * 2)), array(sum(y * n), sum(y), sum(y * 2)))"
                            + " AS array<array<float>>)"),
            new Aggregate(
                    "gpu_matmul_strided_sum(array(x, y), array(1d, 3d), 2, 2, 1, layout => 'column', alpha => 2)",
                    "array(sum(2 * x), sum(2 * y), sum(6 * x), sum(6 * y))"),
            new Aggregate("gpu_matmul_sum(array(n, -1), array(-n, 5))", "int(sum(-n * n - 5))"),
            new Aggregate("gpu_matmul_sum(array(huge), array(3L))", "bigint(sum(CAST(huge AS decimal(30)) * 3))"),
            new Aggregate(
                    "gpu_matmul_sum(array(-1Y), array(tinyint(n)), unsigned => true, overflow => 'saturate')", "-1Y"),
            complexSum("double"),
            complexSum("float"),
            new Aggregate("gpu_matmul_sum(nvl2(late, array(late), NULL), array(2d))", "sum(late * 2)"),
            new Aggregate("gpu_matmul_sum(nvl2(early, array(early), NULL), array(2d))", "sum(early * 2)"),
            new Aggregate("gpu_matmul_sum(nvl2(never, array(never), NULL), array(2d))", "sum(never)"),
            scatter("add", "n", "nvl(sum(%s), 0)"),
            scatter("add", "x", "nvl(sum(%s), 0)"),
            scatter("add", "float(y)", "nvl(sum(%s), 0)"),
            scatter("add", "huge", "nvl(bigint(sum(CAST(%s AS decimal(30)))), 0)"),
            scatter("sub", "n", "nvl(-sum(%s), 0)"),
            scatter("min", "x", "min(%s)"),
            scatter("max", "n", "max(%s)"),
            scatter("max", "least", "max(%s)"),
            scatter("and", "n | 16", "bit_and(%s)"),
            scatter("or", "n", "nvl(bit_or(%s), 0)"),
            scatter("xor", "huge", "nvl(bit_xor(%s), 0)"),
            scatter("inc", "4", "int(count(%s) %% 5)"),
            scatter("dec", "4", "int(pmod(-count(%s), 5))"),
            scatter("max", "late", "max(%s)"),
            scatter("min", "never", "min(%s)"),
            new Aggregate("gpu_scatter('add', 1, n, 1, initial => 100)", "array(sum(n) + 100)"),
            new Aggregate("gpu_scatter('min', 1, huge, 1, unsigned => true)", "array(min(if(huge > 0, huge, NULL)))"));

    private static final List<Aggregate> OF_VECTORS = List.of(
            new Aggregate("gpu_scatter('add', slot, array(x, y), 3)", ofVectors("nvl(sum(%s), 0)", "x", "y")),
            new Aggregate(
                    "gpu_scatter('add', slot, array(n, huge), 3)",
                    ofVectors("nvl(bigint(sum(CAST(%s AS decimal(30)))), 0)", "n", "huge")),
            new Aggregate("gpu_scatter('max', slot, array(n, -n), 3)", ofVectors("max(%s)", "n", "-n")));

    /** The fixture folder of each release, oldest first. The first wrote fixture format 1, the second format 2. */
    static final List<String> RELEASES = List.of("1ddc632", "a75afd2");

    /** The columns of each npy table. A table with one column is stored as .npy, and one with several as .npz. */
    static final Map<String, List<String>> NPY_TABLES = Map.of(
            "bigints", List.of("id * -7 AS x"),
            "timestamps", List.of("timestamp_micros(id * 1234567891 - 5) AS at"),
            "matrices", List.of("array(array(float(id), 1f), array(2f, float(-id))) AS value"),
            "mixed",
                    List.of(
                            "id",
                            "id % 2 = 0 AS flag",
                            "repeat('aé😀', int(id)) AS text",
                            "date_add(DATE'1969-12-29', int(id)) AS day",
                            "array(timestamp_micros(id)) AS times",
                            "named_struct('im', id / 2d, 're', -1d) AS z",
                            "CAST(id AS decimal(20)) AS wide"));

    static final List<String> ARROW_FILES =
            List.of("file-none", "file-lz4", "file-zstd", "stream-none", "stream-lz4", "stream-zstd");

    private static final List<String> VALUES = List.of(
            "id % 2 = 0",
            "tinyint(id - 128)",
            "smallint(id * 1000)",
            "int(id * -100000)",
            "9223372036854775807L - id",
            "float(id / 3)",
            "array(double('nan'), -0d, double('inf'), 4.9e-324, 1d / 3)[id % 5]",
            "CAST(id / 8 AS decimal(9, 3))",
            "CAST('-12345678901234567890123456.78' AS decimal(38, 2)) * id",
            "repeat('aé漢😀', int(id))",
            "unhex(repeat('00ff', int(id)))",
            "date_add(DATE'1969-12-29', int(id))",
            "timestamp_micros(id * 1234567891 - 5)",
            "TIMESTAMP_NTZ'2024-02-29 12:00:00.000001' + make_dt_interval(int(id))",
            "make_dt_interval(0, 0, int(id), 0.5)",
            "slice(array(1, NULL, 3), 1, int(id % 4))",
            "array(array(id / 2d, 1d), array(2d, -id / 4d))",
            "array(named_struct('re', id / 2d, 'im', -1d))",
            "named_struct('name', string(id), 'inner', named_struct('flags', array(id > 2, NULL)))",
            "map('a', array(id), string(id), NULL)");

    private StoredData() {}

    static List<Aggregate> aggregatesOf(String release) {
        return RELEASES.indexOf(release) == 0
                ? OF_FORMAT_1
                : Stream.concat(OF_FORMAT_1.stream(), OF_VECTORS.stream()).toList();
    }

    /** The plain SQL for a scatter of two-element vectors into three slots. */
    private static String ofVectors(String ofOneElement, String first, String second) {
        return Stream.of(1, 2, 3)
                .map(slot -> Stream.of(first, second)
                        .map(value -> ofOneElement.formatted("if(slot = %d, %s, NULL)".formatted(slot, value)))
                        .collect(Collectors.joining(", ", "array(", ")")))
                .collect(Collectors.joining(", ", "array(", ")"));
    }

    private static Aggregate complexSum(String part) {
        String number = "CAST(struct(%s, %s) AS struct<re: " + part + ", im: " + part + ">)";
        return new Aggregate(
                "gpu_matmul_sum(array(%s), array(%s))".formatted(number.formatted("x", "y"), number.formatted("n", 2)),
                number.formatted("sum(x * n - y * 2)", "sum(x * 2 + y * n)"));
    }

    /** A scatter into three slots, of which the last is never touched. */
    private static Aggregate scatter(String op, String value, String ofOneSlot) {
        return new Aggregate(
                "gpu_scatter('%s', slot, %s, 3)".formatted(op, value),
                Stream.of(1, 2, 3)
                        .map(slot -> ofOneSlot.formatted("if(slot = %d, %s, NULL)".formatted(slot, value)))
                        .collect(Collectors.joining(", ", "array(", ")")));
    }

    /**
     * Computes all of a release's aggregates over {@code values}, which has the column {@code value}. {@code side}
     * selects the GpuOps or the plain Spark version of each.
     */
    static Dataset<Row> aggregate(
            String release, Dataset<Row> values, boolean grouped, Function<Aggregate, String> side) {
        List<Aggregate> aggregates = aggregatesOf(release);
        values.selectExpr(COLUMNS).createOrReplaceTempView("input");
        StringBuilder list = new StringBuilder(grouped ? "g" : "0L AS g");
        for (int i = 0; i < aggregates.size(); i++) {
            list.append(", ")
                    .append(side.apply(aggregates.get(i)))
                    .append(" AS a")
                    .append(i);
        }
        return values.sparkSession().sql("SELECT " + list + " FROM input" + (grouped ? " GROUP BY g" : ""));
    }

    /**
     * Runs the stream's next micro-batch. The rate source counts from 0 and, unlike a file source, stores no path in
     * the checkpoint, so the checkpoint can be resumed from any folder.
     */
    @SuppressWarnings("deprecation")
    static Dataset<Row> runNextBatch(SparkSession spark, String release, boolean grouped, Path checkpoint)
            throws StreamingQueryException, TimeoutException {
        Dataset<Row> values = spark.readStream()
                .format("rate-micro-batch")
                .option("rowsPerBatch", ROWS_PER_BATCH)
                .option("numPartitions", 2)
                .load();
        aggregate(release, values, grouped, Aggregate::ours)
                .writeStream()
                .format("memory")
                .queryName("totals")
                .outputMode("complete")
                .option("checkpointLocation", checkpoint.toString())
                .trigger(Trigger.Once())
                .start()
                .awaitTermination();
        return spark.table("totals");
    }

    static String checkpointName(boolean grouped) {
        return grouped ? "grouped" : "ungrouped";
    }

    /** What each Arrow file holds: an {@code id}, and a column {@code c0}, {@code c1} and so on for each type. */
    static Dataset<Row> table(SparkSession spark) {
        Stream<String> columns =
                VALUES.stream().map(value -> "if(id = 3, NULL, %s) AS c%d".formatted(value, VALUES.indexOf(value)));
        return spark.range(0, 7, 1, 1)
                .selectExpr(Stream.concat(Stream.of("id"), columns).toArray(String[]::new));
    }

    static Dataset<Row> npyRows(SparkSession spark, String name) {
        return spark.range(0, 7, 1, 1).selectExpr(NPY_TABLES.get(name).toArray(String[]::new));
    }

    /** Declares the table {@code stored}, with the columns of the npy table of that name. */
    static void createNpyTable(SparkSession spark, String name, Path location) {
        spark.sql("DROP TABLE IF EXISTS stored");
        spark.catalog()
                .createTable(
                        "stored",
                        "npy",
                        npyRows(spark, name).schema().asNullable(),
                        Map.of("path", location.toString()));
    }

    /** Writes the fixtures into the folder that it is given, with the bundle that is on the class path. */
    public static void main(String[] arguments) throws Exception {
        Path folder = Path.of(arguments[0]);
        try (SparkSession spark = SparkSession.builder()
                .master("local[2]")
                .config("spark.sql.shuffle.partitions", 2)
                .config("spark.sql.session.timeZone", "UTC")
                // Some sums exceed 64 bits after micro-batch 0. They must wrap in its output instead of failing it.
                .config("spark.sql.ansi.enabled", false)
                .config("spark.gpuops.backend", "cpu")
                .getOrCreate()) {
            GpuOps.enable(spark);
            for (boolean grouped : List.of(true, false)) {
                runNextBatch(
                        spark,
                        RELEASES.get(RELEASES.size() - 1),
                        grouped,
                        folder.resolve("checkpoints").resolve(checkpointName(grouped)));
            }
            for (String name : ARROW_FILES) {
                writeArrow(spark, name, Files.createDirectories(folder.resolve("arrow")));
            }
            for (String name : NPY_TABLES.keySet()) {
                createNpyTable(
                        spark,
                        name,
                        Files.createDirectories(folder.resolve("npy").resolve(name)));
                npyRows(spark, name).write().insertInto("stored");
            }
        }
    }

    private static void writeArrow(SparkSession spark, String name, Path folder) throws IOException {
        Path output = folder.resolve(name);
        table(spark)
                .write()
                .format("arrow")
                .option("ipc", name.split("-")[0])
                .option("compression", name.split("-")[1])
                .save(output.toString());
        try (Stream<Path> files = Files.list(output)) {
            for (Path file : files.toList()) {
                if (file.getFileName().toString().startsWith("part-")) {
                    Files.move(file, folder.resolve(name + ".arrow"));
                } else {
                    Files.delete(file);
                }
            }
        }
        Files.delete(output);
    }
}
