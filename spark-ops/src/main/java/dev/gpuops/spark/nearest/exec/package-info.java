/**
 * Internal: the stages and tasks of the nearest join, for SQL and RDDs alike. {@code JoinStages} arranges them. A task
 * either holds the base and streams the queries, or holds queries and streams the base.
 */
package dev.gpuops.spark.nearest.exec;
