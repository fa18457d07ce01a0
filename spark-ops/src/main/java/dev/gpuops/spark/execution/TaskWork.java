package dev.gpuops.spark.execution;

import dev.gpuops.DeviceStream;
import dev.gpuops.StreamStatistics;

/** What one task did for one plan node. */
public record TaskWork(
        long rows, long batches, long packNanos, long peakHostBytes, long pageableBytes, StreamStatistics stream) {
    /** With all that a stream has done. */
    public static TaskWork of(long rows, long batches, long packNanos, DeviceStream stream) {
        long peak = stream.hostAllocator().getPeakMemoryAllocation();
        return new TaskWork(rows, batches, packNanos, peak, stream.pageableBytes(), stream.statistics());
    }
}
