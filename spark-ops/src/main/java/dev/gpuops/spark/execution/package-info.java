/**
 * Internal: runs any operator over a task's rows. A {@link dev.gpuops.spark.execution.Packer} makes batches of columns, and a
 * {@link dev.gpuops.spark.execution.BatchDriver} takes them through the device. Plans and RDDs both use it.
 */
package dev.gpuops.spark.execution;
