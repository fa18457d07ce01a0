/** Internal: stable sorts of tables and of pair RDDs. */
package dev.gpuops.spark.tablesort;
