/**
 * Internal: the shuffles of our operators. {@code GpuExchangeExec} is the plan node that Spark runs as a query stage, and an
 * operator's {@code Routing} says how it moves rows.
 */
package dev.gpuops.spark.exchange;
