package dev.gpuops.spark;

import dev.gpuops.spark.execution.Devices;
import dev.gpuops.spark.settings.Deployment;
import dev.gpuops.spark.settings.Settings;
import java.util.Map;
import org.apache.spark.SparkConf;
import org.apache.spark.SparkContext;
import org.apache.spark.api.plugin.DriverPlugin;
import org.apache.spark.api.plugin.ExecutorPlugin;
import org.apache.spark.api.plugin.PluginContext;
import org.apache.spark.api.plugin.SparkPlugin;

/**
 * Switches GpuOps on for every session of an application.
 *
 * <pre>{@code
 * spark-submit --jars gpuops-spark-bundle.jar --conf spark.plugins=dev.gpuops.spark.GpuOpsPlugin ...
 * }</pre>
 */
public final class GpuOpsPlugin implements SparkPlugin {
    private static final String EXTENSIONS = "spark.sql.extensions";

    @Override
    public DriverPlugin driverPlugin() {
        return new DriverPlugin() {
            @Override
            public Map<String, String> init(SparkContext spark, PluginContext context) {
                SparkConf conf = spark.conf();
                Settings.of(conf);
                Deployment.check(conf);
                String ours = GpuOpsExtensions.class.getName();
                String others = conf.get(EXTENSIONS, "");
                if (!others.contains(ours)) {
                    conf.set(EXTENSIONS, others.isBlank() ? ours : others + "," + ours);
                }
                return Map.of();
            }
        };
    }

    @Override
    public ExecutorPlugin executorPlugin() {
        return new ExecutorPlugin() {
            @Override
            public void shutdown() {
                Devices.closeIdle();
            }
        };
    }
}
