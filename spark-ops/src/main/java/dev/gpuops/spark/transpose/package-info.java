/** Internal: {@code gpu_transpose}. */
package dev.gpuops.spark.transpose;
