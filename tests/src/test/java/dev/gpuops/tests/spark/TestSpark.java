package dev.gpuops.tests.spark;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.simulator.SimulatedDevice;
import dev.gpuops.spark.GpuOps;
import dev.gpuops.spark.GpuOpsExtensions;
import dev.gpuops.spark.execution.Devices;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.apache.spark.SparkContext;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.rdd.DeterministicLevel;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.adaptive.AdaptiveSparkPlanExec;
import org.apache.spark.sql.execution.adaptive.QueryStageExec;
import org.apache.spark.sql.types.StructType;
import scala.jdk.javaapi.CollectionConverters;

/** The local Spark that tests share. The build runs them for each Spark version and each back end. */
public final class TestSpark {
    public static final String BACKEND = System.getProperty("gpuops.test.backend", "cpu");
    public static final Path ROOT = Path.of(System.getProperty("gpuops.root"));

    private static SparkSession shared;
    private static Object sharedKey;

    private TestSpark() {}

    /** A builder for a local Spark with two threads, which allows each task one retry. */
    public static SparkSession.Builder builder() {
        return SparkSession.builder()
                .master("local[2,2]")
                .config("spark.ui.enabled", false)
                .config("spark.driver.host", "127.0.0.1")
                .config(
                        "spark.sql.warehouse.dir",
                        ROOT.resolve("tests/target/warehouse").toString())
                .config("spark.sql.shuffle.partitions", 3)
                .config("spark.sql.codegen.cache.maxEntries", 10_000)
                .config("spark.gpuops.backend", BACKEND);
    }

    /** A new session with GpuOps enabled. {@code settings} alternates keys and values. */
    public static SparkSession session(Object... settings) {
        return configure(
                GpuOps.enable(application("local", builder()::getOrCreate).newSession()), settings);
    }

    /**
     * A new session with the SQL extensions that the plugin installs. It shares the SparkContext of {@link #session}.
     */
    public static SparkSession sessionWithExtensions() {
        SparkContext context = session().sparkContext();
        context.conf().set("spark.sql.extensions", GpuOpsExtensions.class.getName());
        try {
            return configure(new org.apache.spark.sql.classic.SparkSession(context));
        } finally {
            context.conf().remove("spark.sql.extensions");
        }
    }

    /**
     * Returns the Spark application identified by {@code key}, starting it if needed. A JVM can run only one
     * SparkContext, so any other is stopped first.
     */
    public static SparkSession application(Object key, Supplier<SparkSession> start) {
        if (shared == null || !key.equals(sharedKey)) {
            stop();
            shared = start.get();
            sharedKey = key;
        }
        return shared;
    }

    /** Applies {@code settings}, which alternates keys and values, and makes the session this thread's active one. */
    public static SparkSession configure(SparkSession session, Object... settings) {
        for (int i = 0; i < settings.length; i += 2) {
            session.conf().set((String) settings[i], settings[i + 1].toString());
        }
        SparkSession.setActiveSession(session);
        return session;
    }

    /** Stops the shared application, so that a test can start its own. */
    public static void stop() {
        if (shared != null) {
            shared.stop();
            shared = null;
        }
    }

    public static JavaSparkContext context(SparkSession spark) {
        return JavaSparkContext.fromSparkContext(spark.sparkContext());
    }

    /**
     * A table backed by an RDD, so that queries on it run in tasks. Spark would evaluate a query on a local list in the
     * driver, one row at a time.
     */
    public static Dataset<Row> table(SparkSession spark, StructType schema, List<Row> rows, int partitions) {
        return spark.createDataFrame(context(spark).parallelize(rows, partitions), schema);
    }

    /** Every node of the plan that ran. */
    public static List<SparkPlan> nodes(Dataset<?> query) {
        return nodes(query.queryExecution().executedPlan()).toList();
    }

    public static Stream<SparkPlan> nodes(SparkPlan plan) {
        if (plan instanceof AdaptiveSparkPlanExec adaptive) {
            return nodes(adaptive.executedPlan());
        }
        if (plan instanceof QueryStageExec stage) {
            return nodes(stage.plan());
        }
        return Stream.concat(
                Stream.of(plan),
                CollectionConverters.asJava(plan.children()).stream().flatMap(TestSpark::nodes));
    }

    public static List<SparkPlan> gpuNodes(Dataset<?> query) {
        return nodes(query).stream()
                .filter(node -> node.getClass().getSimpleName().startsWith("Gpu"))
                .toList();
    }

    /** The total of a metric over the query's GPU nodes. */
    public static long metric(Dataset<?> query, String name) {
        List<SparkPlan> nodes = gpuNodes(query).stream()
                .filter(node -> node.metrics().contains(name))
                .toList();
        assertThat(nodes).as("nodes with the metric " + name).isNotEmpty();
        return nodes.stream()
                .mapToLong(node -> node.metrics().apply(name).value())
                .sum();
    }

    /** Recursively converts rows, object arrays and Scala sequences to Java lists, so that they can be compared. */
    public static Object plain(Object value) {
        if (value instanceof Row row) {
            return plain(row.toSeq());
        }
        if (value instanceof Object[] array) {
            return plain(Arrays.asList(array));
        }
        if (value instanceof scala.collection.Seq<?> seq) {
            return plain(CollectionConverters.asJava(seq));
        }
        return value instanceof List<?> list
                ? list.stream().map(TestSpark::plain).toList()
                : value;
    }

    /**
     * Like {@code plain}, but also turns -0.0 into 0.0, because the sign of a zero sum depends on how it was computed.
     */
    public static Object unsignedZeros(Object value) {
        Object plain = plain(value);
        if (plain instanceof List<?> list) {
            return list.stream().map(TestSpark::unsignedZeros).toList();
        }
        return plain instanceof Double number
                ? (Object) (number + 0.0)
                : plain instanceof Float number ? (Object) (number + 0f) : plain;
    }

    /**
     * Asserts that no device memory is in use, and that the simulated device saw no violation. It waits up to 30
     * seconds, because a failed job returns before its killed tasks have ended.
     */
    public static void assertNothingIsHeld() {
        long deadline = System.nanoTime() + 30_000_000_000L;
        while (Devices.bytesInUse() > 0 && System.nanoTime() < deadline) {
            LockSupport.parkNanos(5_000_000);
        }
        assertThat(Devices.bytesInUse()).isZero();
        if (SimulatedDevice.isPresent()) {
            assertThat(SimulatedDevice.takeViolations()).isEmpty();
        }
    }

    /**
     * Runs a job, and checks for leaks. On the simulated device, it also checks that the job launched a kernel or
     * called cuBLAS.
     */
    public static <T> T onDevice(Supplier<T> job) {
        long before = deviceWork();
        T result = job.get();
        assertThat(!SimulatedDevice.isPresent() || deviceWork() > before)
                .as("the device did work")
                .isTrue();
        assertNothingIsHeld();
        return result;
    }

    private static long deviceWork() {
        return SimulatedDevice.isPresent()
                ? SimulatedDevice.count(SimulatedDevice.Count.LAUNCHES)
                        + SimulatedDevice.count(SimulatedDevice.Count.CUBLAS_CALLS)
                : 0;
    }

    /**
     * Whether the query's RDD is marked INDETERMINATE, which tells Spark that a retried task may give different rows.
     */
    public static boolean isIndeterminate(Dataset<Row> query) {
        return query.queryExecution().toRdd().outputDeterministicLevel().equals(DeterministicLevel.INDETERMINATE());
    }
}
