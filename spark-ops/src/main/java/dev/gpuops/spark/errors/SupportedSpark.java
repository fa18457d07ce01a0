package dev.gpuops.spark.errors;

import dev.gpuops.ErrorClass;
import org.apache.spark.package$;
import scala.util.Properties;

/**
 * Rejects Spark versions that GpuOps cannot link with. Every entry point calls this check before it uses any other
 * Spark API.
 */
public final class SupportedSpark {
    private SupportedSpark() {}

    public static void require() {
        String spark = package$.MODULE$.SPARK_VERSION();
        if (spark.matches("[0-3]\\..*")) {
            throw ErrorClass.BACKEND_UNAVAILABLE.error(
                    "GpuOps runs on Spark 4.0 to 4.3, with Scala 2.13. This is Spark %s, with Scala %s.",
                    spark, Properties.versionNumberString());
        }
    }
}
