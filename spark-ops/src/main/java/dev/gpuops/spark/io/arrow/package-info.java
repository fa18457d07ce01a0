/**
 * Internal: the data source {@code arrow}, which reads and writes Arrow IPC files and streams.
 *
 * <p>Arrow's library parses headers and types, and writes. Its reader is not used: it copies each batch whole, with all
 * its columns, allocates whatever size a damaged header claims, and trusts offsets. Ours maps the rows and columns that a
 * task needs, and checks them.
 */
package dev.gpuops.spark.io.arrow;
