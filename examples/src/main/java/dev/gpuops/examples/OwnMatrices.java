package dev.gpuops.examples;

import static org.apache.spark.sql.functions.col;

import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.GpuOps;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.stream.Collectors;
import org.apache.commons.lang3.exception.ExceptionUtils;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;

/** Runs the four operators on a user's file, in which each row is a matrix or a vector. */
public final class OwnMatrices {
    private static final String USAGE = """
            Usage: examples/run --input FILE [--column NAME] [--axis first|last] [--header yes|no] [--delimiter CHARACTER] [--decimal point|comma]
            FILE is Parquet, Arrow, npy, npz, MAT or CSV. The axis is for MAT, and the last three options are for CSV.""";
    private static final Map<String, String> OPTIONS = Map.of(
            "--input",
            ".+",
            "--column",
            ".+",
            "--axis",
            "first|last",
            "--header",
            "yes|no",
            "--delimiter",
            "[^\"]",
            "--decimal",
            "point|comma");
    private static final int MOST_COLUMNS = 4096;
    private static final int BINS = 8;

    private OwnMatrices() {}

    public static void main(String[] arguments) throws IOException {
        Map<String, String> options = parse(arguments);
        String file = options.get("--input");
        if (file == null) {
            System.err.println(USAGE);
            System.exit(2);
            return;
        }
        try (SparkSession spark =
                SparkSession.builder().appName("GpuOps on your matrices").getOrCreate()) {
            System.out.println(report(GpuOps.enable(spark), Path.of(file), options));
        } catch (Exception e) {
            System.err.println("Cannot use " + file + ": " + causeOf(e));
            System.exit(1);
        }
    }

    /** Empty if anything is wrong with them. */
    private static Map<String, String> parse(String[] arguments) {
        Map<String, String> options = new HashMap<>();
        for (int i = 0; i < arguments.length; i += 2) {
            String takes = OPTIONS.get(arguments[i]);
            if (takes == null || i + 1 == arguments.length || !arguments[i + 1].matches(takes)) {
                return Map.of();
            }
            options.put(arguments[i], arguments[i + 1]);
        }
        return options;
    }

    /** Our own words if there are any, since Spark wraps them in its own. */
    private static String causeOf(Exception error) {
        Throwable ours = ExceptionUtils.getThrowableList(error).stream()
                .filter(cause -> cause instanceof GpuOpsException)
                .findFirst()
                .orElse(ExceptionUtils.getRootCause(error));
        return Objects.requireNonNullElse(ours.getMessage(), ours.toString());
    }

    public static String report(SparkSession spark, Path file, Map<String, String> options) throws IOException {
        NumericCsv csv = new NumericCsv(
                Optional.ofNullable(options.get("--delimiter"))
                        .map(text -> text.charAt(0))
                        .orElse(null),
                Optional.ofNullable(options.get("--decimal"))
                        .map(name -> Notation.valueOf(name.toUpperCase(Locale.ROOT)))
                        .orElse(null),
                Optional.ofNullable(options.get("--header")).map("yes"::equals).orElse(null));
        List<String> leftOut = new ArrayList<>();
        Dataset<Row> matrices = MatrixFile.load(
                spark, file, options.get("--column"), options.getOrDefault("--axis", "first"), csv, leftOut::add);
        return String.join(
                "\n",
                "Back end: "
                        + spark.sql("SELECT gpu_backend() FROM range(1)")
                                .first()
                                .get(0),
                (leftOut.isEmpty() ? "" : "Left out, as text: " + String.join(", ", leftOut) + "\n") + shapes(matrices),
                products(matrices),
                ranking(matrices),
                histogram(matrices));
    }

    private static String shapes(Dataset<Row> matrices) {
        Row sizes = matrices.selectExpr("size(a) AS m", "size(get(a, 0)) AS n")
                .where("n > 0")
                .selectExpr("count(*)", "min(m)", "max(m)", "min(n)", "max(n)")
                .first();
        if (sizes.getLong(0) == 0) {
            throw new BadInput("it holds no numbers.");
        }
        if (sizes.getInt(3) != sizes.getInt(4) || sizes.getInt(4) > MOST_COLUMNS) {
            throw new BadInput(
                    "its matrices have from %s to %s columns. This job needs one width, of at most %d.",
                    sizes.get(3), sizes.get(4), MOST_COLUMNS);
        }
        String height = sizes.getInt(1) == sizes.getInt(2)
                ? "" + sizes.get(1)
                : "(" + sizes.get(1) + " to " + sizes.get(2) + ")";
        return "Matrices: " + sizes.get(0) + " of " + height + "x" + sizes.get(3);
    }

    private static String products(Dataset<Row> matrices) {
        Row sums = matrices.where("size(a) > 0")
                .selectExpr("gpu_matmul_sum(a, a, transpose => 'TN') AS g")
                .selectExpr(
                        "aggregate(transform(g, (row, i) -> row[i]), 0d, (sum, v) -> sum + v)",
                        "aggregate(flatten(g), 0d, (sum, v) -> sum + v)")
                .first();
        return "Sum of A'A: trace " + rounded(sums.getDouble(0)) + ", sum of all entries " + rounded(sums.getDouble(1));
    }

    private static String ranking(Dataset<Row> matrices) {
        Dataset<Row> norms = matrices.selectExpr("coalesce(flatten(a), array()) AS x")
                .selectExpr("gpu_kernel(sqrt(aggregate(x, 0d, (sum, v) -> sum + v * v))) AS norm");
        return "Largest norms: "
                + GpuOps.sortWithIndex(norms, col("norm").desc()).takeAsList(3).stream()
                        .map(row -> "matrix " + row.get(1) + " (" + rounded(row.getDouble(0)) + ")")
                        .collect(Collectors.joining(", "));
    }

    private static String histogram(Dataset<Row> matrices) {
        Dataset<Row> values = matrices.selectExpr("explode(flatten(a)) AS v").where("abs(v) < double('inf')");
        Row range = values.selectExpr("min(v)", "max(v)").first();
        if (range.isNullAt(0)) {
            return "No value is finite.";
        }
        double least = range.getDouble(0);
        // Halves cannot overflow.
        double width = Math.max(Double.MIN_VALUE, range.getDouble(1) / 2 - least / 2);
        Object counts = values.select(
                        col("v").divide(2).minus(least / 2).divide(width).as("share"))
                .selectExpr("gpu_scatter('add', least(int(share * %1$d) + 1, %1$d), 1, %1$d)".formatted(BINS))
                .first()
                .getList(0);
        return "Values from " + rounded(least) + " to " + rounded(range.getDouble(1)) + ", in equal bins: " + counts;
    }

    private static String rounded(double value) {
        return String.format(Locale.ROOT, "%.10g", value);
    }
}
