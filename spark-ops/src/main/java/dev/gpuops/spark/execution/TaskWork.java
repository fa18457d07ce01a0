package dev.gpuops.spark.execution;

import dev.gpuops.DeviceStream;
import dev.gpuops.SearchCounts;
import dev.gpuops.StreamStatistics;

/** The metrics of one task for one plan node. */
public record TaskWork(
        long rows,
        long batches,
        long packNanos,
        long peakHostBytes,
        long pageableBytes,
        StreamStatistics stream,
        SearchCounts searches) {
    /** Combines the given counts with the stream's statistics and its peak host memory. */
    public static TaskWork of(long rows, long batches, long packNanos, DeviceStream stream) {
        long peak = stream.hostAllocator().getPeakMemoryAllocation();
        return new TaskWork(
                rows, batches, packNanos, peak, stream.pageableBytes(), stream.statistics(), stream.searchCounts());
    }

    /** Adds the pairs that a search has scored on the host. */
    TaskWork plusScored(long pairs) {
        return new TaskWork(
                rows,
                batches,
                packNanos,
                peakHostBytes,
                pageableBytes,
                stream,
                searches.plus(SearchCounts.ofScored(pairs)));
    }

    /** What a stream has done since {@code earlier} was taken of it. */
    public static TaskWork since(TaskWork earlier, DeviceStream stream) {
        StreamStatistics before = earlier.stream();
        StreamStatistics after = stream.statistics();
        return new TaskWork(
                0,
                0,
                0,
                0,
                stream.pageableBytes() - earlier.pageableBytes(),
                new StreamStatistics(
                        after.bytesUploaded() - before.bytesUploaded(),
                        after.bytesDownloaded() - before.bytesDownloaded(),
                        after.copyNanos() - before.copyNanos(),
                        after.computeNanos() - before.computeNanos(),
                        after.waitNanos() - before.waitNanos()),
                stream.searchCounts().minus(earlier.searches()));
    }
}
