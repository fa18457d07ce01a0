/** Internal: {@code gpu_solve}. */
package dev.gpuops.spark.solve;
