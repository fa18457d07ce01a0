package dev.gpuops.tests.plans;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.tests.spark.TestSpark;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.commons.lang3.exception.ExceptionUtils;
import org.apache.spark.SparkConf;
import org.apache.spark.SparkContext;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.execution.QueryExecution;
import org.apache.spark.sql.execution.SQLExecution;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.columnar.InMemoryTableScanExec;
import org.apache.spark.sql.types.StructField;
import scala.jdk.javaapi.CollectionConverters;

/**
 * Runs a generated query in a session with GpuOps, and its twin (the equivalent plain Spark query) in a session
 * without, and compares the results. An instance owns its two sessions, and runs one query at a time.
 */
final class Comparison {
    /**
     * Settings for both sessions. Ordinals are off, so a generated number in ORDER BY or GROUP BY is a constant. The
     * other settings mostly skip work that does not affect results.
     */
    private static final Map<String, Object> COMMON = Map.of(
            "spark.sql.orderByOrdinal", false,
            "spark.sql.groupByOrdinal", false,
            "spark.sql.legacy.sizeOfNull", false,
            "spark.sql.adaptive.enabled", false,
            "spark.sql.artifact.isolation.enabled", false,
            "spark.sql.ui.explainMode", "simple");

    /** Default settings of the GpuOps session. A query's own settings override them. */
    private static final Map<String, Object> DEFAULTS = Map.of(
            "spark.sql.shuffle.partitions",
            3,
            "spark.gpuops.sql.sort",
            false,
            "spark.gpuops.batchSize",
            0,
            Generator.EXCLUDED_RULES,
            "");

    /** Settings of the twin's session. Code generation is off, and a twin normally runs as a single task. */
    private static final Map<String, Object> TWIN = Map.of(
            "spark.sql.codegen.wholeStage",
            false,
            "spark.sql.codegen.factoryMode",
            "NO_CODEGEN",
            "spark.sql.shuffle.partitions",
            1,
            "spark.sql.autoBroadcastJoinThreshold",
            -1,
            "spark.sql.maxSinglePartitionBytes",
            Long.MAX_VALUE,
            "spark.sql.defaultSizeInBytes",
            1,
            Generator.EXCLUDED_RULES,
            Generator.FAULTY_RULES,
            "spark.sql.constraintPropagation.enabled",
            false);

    private final SparkSession ours;
    private final SparkSession plain;
    private final Path folder;

    Comparison(TwoExecutors cluster, Map<String, Dataset<Row>> tables, ArrowUdf arrowUdf, Path folder) {
        this.folder = folder;
        ours = cluster.session();
        DEFAULTS.forEach((key, value) -> TestSpark.configure(ours, key, value));
        COMMON.forEach((key, value) -> TestSpark.configure(ours, key, value));
        arrowUdf.register(ours);
        tables.forEach((name, table) -> org.apache.spark.sql.classic.Dataset.ofRows(
                        (org.apache.spark.sql.classic.SparkSession) ours,
                        table.queryExecution().analyzed())
                .createOrReplaceTempView(name));

        plain = withoutGpuOps(ours.sparkContext());
        COMMON.forEach((key, value) -> TestSpark.configure(plain, key, value));
        TWIN.forEach((key, value) -> TestSpark.configure(plain, key, value));
        NaiveFunctions.register(plain);
        Tables.plain(plain).forEach((name, table) -> table.createOrReplaceTempView(name));
        assertThat(plain.catalog().functionExists("gpu_sort")).isFalse();
    }

    /**
     * Creates a session without GpuOps. The plugin adds GpuOps to every new session through spark.sql.extensions, so
     * that setting is removed while the session is created.
     */
    private static SparkSession withoutGpuOps(SparkContext context) {
        SparkConf conf = context.conf();
        String key = "spark.sql.extensions";
        String extensions = conf.get(key, "");
        conf.remove(key);
        SparkSession session = new org.apache.spark.sql.classic.SparkSession(context);
        conf.set(key, extensions);
        session.conf().unset("spark.gpuops.backend");
        return session;
    }

    Outcome compare(Query query) {
        List<String> expected;
        try {
            SparkSession.setActiveSession(plain);
            expected = lines(plain.sql(query.twin()), query);
        } catch (Exception e) {
            return ExceptionUtils.getStackTrace(e).contains(NaiveFunctions.TOO_LARGE)
                    ? Outcome.INEXACT
                    : failure("the twin fails", e);
        }
        Map<String, String> before =
                query.settings().keySet().stream().collect(Collectors.toMap(key -> key, ours.conf()::get));
        query.settings().forEach(ours.conf()::set);
        SparkSession.setActiveSession(ours);
        try (Script script = new Script(ours, folder)) {
            Dataset<Row> result = script.build(query);
            List<String> actual = lines(result, query);
            Set<String> nodes = new HashSet<>();
            addWorkingNodes(result.queryExecution().executedPlan(), nodes);
            return actual.equals(expected)
                    ? new Outcome("", "", actual.size() - 1, nodes)
                    : new Outcome(Outcome.OTHER_ROWS, difference(expected, actual), actual.size() - 1, nodes);
        } catch (Exception | AssertionError | LinkageError | StackOverflowError e) {
            return failure("the query fails", e);
        } finally {
            before.forEach(ours.conf()::set);
        }
    }

    private static Outcome failure(String what, Throwable error) {
        Throwable cause = ExceptionUtils.getRootCause(error);
        String trace = ExceptionUtils.getStackTrace(cause)
                .lines()
                .limit(12)
                .map(line -> line.substring(0, Math.min(line.length(), 400)))
                .collect(Collectors.joining("\n"));
        return new Outcome(what + " with " + cause.getClass().getSimpleName(), trace, 0, Set.of());
    }

    /** The result as text: one line of column types, and then the rows, sorted unless the query defines their order. */
    private static List<String> lines(Dataset<Row> result, Query query) {
        StructField[] fields = result.schema().fields();
        // A query that is a bare relation has no fixed column order, so its columns are compared by name.
        boolean isRelation = query.tree().construct().isAlias();
        List<Integer> columns = IntStream.range(0, fields.length)
                .boxed()
                .sorted(Comparator.comparing(i -> isRelation ? fields[i].name() : ""))
                .toList();
        String types = text(columns.stream()
                .map(i -> (isRelation ? fields[i].name() + " " : "")
                        + fields[i].dataType().catalogString())
                .toList());
        Stream<String> rows = Stream.of(collect(result))
                .map(row -> text(
                        TestSpark.unsignedZeros(columns.stream().map(row::get).toList())));
        return Stream.concat(Stream.of(types), query.isOrdered() ? rows : rows.sorted())
                .toList();
    }

    /** Like {@code Dataset.collect}, but skips compiling a row deserializer and describing the plan to listeners. */
    private static Row[] collect(Dataset<Row> result) {
        QueryExecution execution = result.queryExecution();
        return SQLExecution.withSQLConfPropagated(
                execution.sparkSession(), () -> execution.executedPlan().executeCollectPublic());
    }

    private static String text(Object value) {
        if (value instanceof List<?> list) {
            return list.stream().map(Comparison::text).collect(Collectors.joining(", ", "[", "]"));
        }
        return value instanceof byte[] bytes ? HexFormat.of().formatHex(bytes) : String.valueOf(value);
    }

    private static String difference(List<String> expected, List<String> actual) {
        int first = 0;
        while (first < Math.min(expected.size(), actual.size())
                && expected.get(first).equals(actual.get(first))) {
            first++;
        }
        return "The twin has %d rows, and the query %d. From row %d on:\n  twin:  %s\n  query: %s"
                .formatted(
                        expected.size() - 1,
                        actual.size() - 1,
                        first,
                        expected.stream().skip(first).limit(4).toList(),
                        actual.stream().skip(first).limit(4).toList());
    }

    /**
     * Adds the names of the GpuOps nodes whose metrics show that they ran, including those in subqueries and cached
     * plans.
     */
    private static void addWorkingNodes(SparkPlan plan, Set<String> names) {
        for (SparkPlan node : TestSpark.nodes(plan).toList()) {
            if (node.nodeName().startsWith("Gpu") && node.metrics().values().exists(metric -> metric.value() > 0)) {
                names.add(node.nodeName());
            }
            CollectionConverters.asJava(node.subqueries()).forEach(subquery -> addWorkingNodes(subquery, names));
            if (node instanceof InMemoryTableScanExec scan) {
                addWorkingNodes(scan.relation().cachedPlan(), names);
            }
        }
    }
}
