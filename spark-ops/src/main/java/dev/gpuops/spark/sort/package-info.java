/** Internal: the sort of each row's array. */
package dev.gpuops.spark.sort;
