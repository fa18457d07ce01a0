/**
 * Internal: the join of each query with its k nearest vectors of a base.
 *
 * <p>{@link dev.gpuops.spark.nearest.NearestRule} finds the join in a plan, and {@link
 * dev.gpuops.spark.nearest.JoinStages} arranges the tasks for SQL and RDDs alike. A task either holds the base and streams
 * the queries, or holds queries and streams the base.
 */
package dev.gpuops.spark.nearest;
