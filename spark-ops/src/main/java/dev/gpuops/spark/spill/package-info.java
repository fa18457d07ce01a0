/** Internal: what operators use to hold more than fits in memory: spill files, and Spark's external sorter. */
package dev.gpuops.spark.spill;
