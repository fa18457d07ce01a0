/** Internal: the search of one batch of queries. It takes blocks of the base, and gives each query's neighbours. */
package dev.gpuops.spark.nearest.search;
