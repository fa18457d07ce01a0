/**
 * Internal: the search of one batch of queries. It takes blocks of the base, and gives each query's matches. No other
 * package reads k.
 */
package dev.gpuops.spark.nearest.search;
