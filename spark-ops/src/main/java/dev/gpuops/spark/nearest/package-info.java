/**
 * Internal: the join of each query with its k nearest vectors of a base.
 *
 * <p>This package has the three ways into the join: {@code NearestRule} for SQL, {@code MarkedJoin} for DataFrames and
 * {@code PairJoin} for RDDs. Below it, {@code plan} uses {@code exec}, and {@code exec} uses {@code search}.
 */
package dev.gpuops.spark.nearest;
