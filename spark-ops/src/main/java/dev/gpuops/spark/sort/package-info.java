/** Internal: sorts of arrays. */
package dev.gpuops.spark.sort;
