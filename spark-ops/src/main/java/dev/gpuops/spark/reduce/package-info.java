/** Internal: {@code gpu_reduce}. */
package dev.gpuops.spark.reduce;
