/**
 * Internal: what the data sources share: splits, mapped regions of a file, column vectors, options and errors. Each
 * format has a package below this one.
 */
package dev.gpuops.spark.io;
