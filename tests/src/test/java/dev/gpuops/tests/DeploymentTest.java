package dev.gpuops.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.spark.settings.Deployment;
import dev.gpuops.spark.settings.Settings;
import dev.gpuops.tests.spark.TestSpark;
import java.io.IOException;
import java.io.StringReader;
import java.nio.file.Files;
import java.util.Properties;
import org.apache.spark.SparkConf;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Tests the start-up checks of Spark's settings, and the ready-made configuration files under {@code conf}. */
class DeploymentTest {
    /** If another test left a session active, its settings would override those of the SparkConf under test. */
    @BeforeEach
    void leaveAnySession() {
        SparkSession.clearActiveSession();
    }

    private static SparkConf ready(String name) throws IOException {
        Properties properties = new Properties();
        properties.load(new StringReader(Files.readString(TestSpark.ROOT.resolve("conf/" + name + ".conf"))));
        SparkConf conf = new SparkConf(false);
        properties.stringPropertyNames().forEach(key -> conf.set(key, properties.getProperty(key)));
        return conf;
    }

    @ParameterizedTest
    @CsvSource({"yarn, yarn", "kubernetes, k8s://https://127.0.0.1"})
    void aContainerIsLargeEnoughOrTheSettingToRaiseIsNamed(String name, String master) throws IOException {
        SparkConf conf = ready(name).setMaster(master);
        assertThat(Settings.of(conf).device().pinnedBytes()).isEqualTo(512 << 20);
        assertThat(Deployment.overheadAdvice(conf)).isEmpty();

        conf.remove("spark.executor.memoryOverhead");
        assertThat(Deployment.overheadAdvice(conf).orElseThrow())
                .contains("has 819 MiB", "Set spark.executor.memoryOverhead to");
        assertThat(Deployment.overheadAdvice(
                        conf.set("spark.gpuops.backend", "cpu").set("spark.executor.memory", "1g")))
                .as("the CPU back end fits the least overhead")
                .isEmpty();
    }

    @Test
    void aClustersSettingsOnALocalSparkAreRefusedBeforeAJobCanHang() throws IOException {
        SparkConf conf = ready("standalone").setMaster("local[*]");
        assertThatThrownBy(() -> Deployment.check(conf))
                .hasMessageStartingWith("[GPUOPS_INVALID_SETTING] spark.task.resource.gpu.amount is set");
    }

    @ParameterizedTest
    @CsvSource({
        "local, 8, 1, 0, 1",
        "'local[16,2]', 8, 1, 0, 16",
        "spark://host:7077, 32, 2, 0, 16",
        "yarn, 32, 1, 0.125, 8",
        "yarn, 4, 1, 2, 1"
    })
    void theTasksThatShareAGpu(String master, String cores, String taskCpus, String taskGpus, int tasks) {
        SparkConf conf = new SparkConf(false)
                .setMaster(master)
                .set("spark.executor.cores", cores)
                .set("spark.task.cpus", taskCpus)
                .set("spark.task.resource.gpu.amount", taskGpus);
        assertThat(Deployment.tasksPerGpu(conf)).isEqualTo(tasks);
    }
}
