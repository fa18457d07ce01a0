/**
 * Internal: the {@link dev.gpuops.spark.column.Column}, which operators take and give, and the conversions between columns
 * and the values of Spark SQL, MLlib and Java.
 */
package dev.gpuops.spark.column;
