package dev.gpuops.tests.plans;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.spark.GpuOps;
import dev.gpuops.spark.GpuOpsPlugin;
import dev.gpuops.tests.Command;
import dev.gpuops.tests.spark.TestSpark;
import java.io.File;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.locks.LockSupport;
import java.util.spi.ToolProvider;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.spark.SparkConf;
import org.apache.spark.deploy.LocalSparkCluster;
import org.apache.spark.serializer.JavaSerializer;
import org.apache.spark.serializer.KryoSerializer;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.util.Utils;

/**
 * Sessions on Spark's {@code local-cluster[2,1,1024]}: two executor JVMs of one core each, on the loopback address. The
 * bundle reaches them as it does with {@code --jars}. New executors, which take seconds to start, are started only when
 * the serializer or the set-up differs from that of the last session, or {@link TestSpark}'s was used in between.
 *
 * <pre>{@code
 * SparkSession spark = new TwoExecutors(Serializer.KRYO, SetUp.PLUGIN).session("spark.gpuops.sql.sort", true);
 * }</pre>
 */
record TwoExecutors(Serializer serializer, SetUp setUp) {
    enum Serializer {
        JAVA,
        KRYO,
        /** Kryo with {@code spark.kryo.registrationRequired}. */
        STRICT_KRYO
    }

    /** How GpuOps is switched on: by {@code spark.plugins}, or only by {@link GpuOps#enable}. */
    enum SetUp {
        PLUGIN,
        ENABLE
    }

    private static final String EXECUTOR_OPTIONS = Command.QUICK_START
            + " -Xms768m -Xmn384m -XX:MetaspaceSize=256m -XX:ReservedCodeCacheSize=256m"
            + " -Dgpuops.root=" + TestSpark.ROOT
            + " -Dlog4j2.configurationFile=" + TestSpark.ROOT.resolve("examples/quiet-logs.properties");

    /**
     * A session with GpuOps enabled, and 12 shuffle partitions that are not coalesced. {@code settings} alternates keys
     * and values.
     */
    SparkSession session(Object... settings) {
        SparkSession session = TestSpark.application(this, this::start).newSession();
        return TestSpark.configure(setUp == SetUp.PLUGIN ? session : GpuOps.enable(session), settings);
    }

    private SparkSession start() {
        Class<?> serializerClass = serializer == Serializer.JAVA ? JavaSerializer.class : KryoSerializer.class;
        SparkSession spark = TestSpark.builder()
                .master(Workers.MASTER)
                .config("spark.jars", location(GpuOps.class) + "," + Workers.TEST_CLASSES)
                .config("spark.plugins", setUp == SetUp.PLUGIN ? GpuOpsPlugin.class.getName() : "")
                .config("spark.serializer", serializerClass.getName())
                .config("spark.kryo.registrationRequired", serializer == Serializer.STRICT_KRYO)
                .config("spark.executor.extraClassPath", libraries())
                .config("spark.executor.extraJavaOptions", EXECUTOR_OPTIONS)
                .config("spark.executorEnv.SPARK_SCALA_VERSION", "2.13")
                .config("spark.task.maxFailures", 1)
                .config("spark.locality.wait", 0)
                .config("spark.buffer.pageSize", "256k")
                .config("spark.sql.shuffle.partitions", 12)
                .config("spark.sql.adaptive.coalescePartitions.enabled", false)
                .getOrCreate();
        long deadline = System.nanoTime() + Duration.ofMinutes(2).toNanos();
        while (spark.sparkContext().getExecutorIds().size() < 2) {
            assertThat(spark.sparkContext().isStopped())
                    .as("the executors failed to start")
                    .isFalse();
            assertThat(System.nanoTime()).as("waiting for two executors").isLessThan(deadline);
            LockSupport.parkNanos(Duration.ofMillis(20).toNanos());
        }
        return spark;
    }

    /** This JVM's class path without the project's own code, so that the executors have the Spark under test. */
    private static String libraries() {
        return Stream.of(System.getProperty("java.class.path").split(File.pathSeparator))
                .map(Path::of)
                .filter(entry -> Files.isRegularFile(entry) && !entry.equals(location(GpuOps.class)))
                .filter(jar -> !jar.getFileName().toString().startsWith("gpuops-"))
                .map(Path::toString)
                .collect(Collectors.joining(File.pathSeparator));
    }

    private static Path location(Class<?> type) {
        return Path.of(URI.create(
                type.getProtectionDomain().getCodeSource().getLocation().toString()));
    }

    /** The master and the two workers, which are threads of this JVM and serve one application after another. */
    private static final class Workers {
        private static final Path HOME = Utils.createTempDir().toPath();
        static final Path TEST_CLASSES = packTestClasses();
        static final String MASTER = start();

        private static Path packTestClasses() {
            Path jar = HOME.resolve("tests.jar");
            String classes = location(TwoExecutors.class).toString();
            int status = ToolProvider.findFirst("jar")
                    .orElseThrow()
                    .run(System.out, System.err, "c0f", jar.toString(), "-C", classes, "dev");
            assertThat(status).isZero();
            return jar;
        }

        /**
         * Starts the cluster, and returns its master URL. Workers read their Spark home from a system property only in
         * Spark's testing mode, which must be off again before an application starts, or the executors would inherit
         * it. So the cluster is started here, and not through a {@code local-cluster} master URL.
         */
        private static String start() {
            SparkConf conf = new SparkConf();
            System.setProperty("spark.testing", "true");
            System.setProperty("spark.test.home", HOME.toString());
            try {
                Files.createDirectory(HOME.resolve("jars"));
                return LocalSparkCluster.apply(2, 1, 1024, conf).start()[0];
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            } finally {
                System.clearProperty("spark.testing");
                System.clearProperty("spark.test.home");
            }
        }
    }
}
