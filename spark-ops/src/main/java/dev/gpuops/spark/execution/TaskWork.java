package dev.gpuops.spark.execution;

import dev.gpuops.StreamStatistics;

/** What one task did for one program. */
public record TaskWork(long rows, long batches, long packNanos, long peakHostBytes, StreamStatistics stream) {}
