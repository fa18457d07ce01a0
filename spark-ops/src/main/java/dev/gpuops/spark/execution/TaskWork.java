package dev.gpuops.spark.execution;

import dev.gpuops.DeviceStream;
import dev.gpuops.StreamStatistics;

/** The metrics of one task for one plan node. */
public record TaskWork(
        long rows, long batches, long packNanos, long peakHostBytes, long pageableBytes, StreamStatistics stream) {
    /** Combines the given counts with the stream's statistics and its peak host memory. */
    public static TaskWork of(long rows, long batches, long packNanos, DeviceStream stream) {
        long peak = stream.hostAllocator().getPeakMemoryAllocation();
        return new TaskWork(rows, batches, packNanos, peak, stream.pageableBytes(), stream.statistics());
    }
}
