package dev.gpuops.tests;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.tests.spark.TestSpark;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * On Spark 3.5 with Scala 2.12, which are unsupported, every entry point must fail with a message that names the
 * supported versions. {@code tests/endure platforms} runs this.
 */
class OldSparkRun {
    @Test
    void everyWayInSaysWhichVersionsWork(@TempDir Path folder) throws IOException {
        Path platforms = TestSpark.ROOT.resolve("tests/platforms");
        String spark = Command.of(
                        folder, platforms.resolve("classpath"), "org.apache.spark", "spark-sql_2.12", "3.5.10")
                .run()
                .success();
        Command.Outcome outcome = Command.of(folder, Command.JAVA, "@" + TestSpark.ROOT.resolve("conf/jvm.options"))
                .and(
                        "-Dspark.ui.enabled=false",
                        "-Dlog4j2.configurationFile=" + TestSpark.ROOT.resolve("examples/quiet-logs.properties"))
                .and("-cp", Command.BUNDLE + ":" + Files.readString(Path.of(spark.strip())))
                .and(platforms.resolve("OnOldSpark.java"), folder)
                .run();

        assertThat(outcome.output().lines())
                .as(outcome.errors())
                .hasSize(18)
                .allSatisfy(line -> assertThat(line)
                        .startsWith("[GPUOPS_BACKEND_UNAVAILABLE] GpuOps runs on Spark 4.0 to 4.3, with Scala 2.13."
                                + " This is Spark 3.5.10, with Scala 2.12."));
    }
}
