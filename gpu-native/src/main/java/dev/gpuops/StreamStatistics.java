package dev.gpuops;

/**
 * A stream's byte counts and times, up to the last fence that was awaited. The CPU back end neither copies nor waits,
 * so its byte counts are the sizes of the buffers passed to upload and download.
 */
public record StreamStatistics(
        long bytesUploaded, long bytesDownloaded, long copyNanos, long computeNanos, long waitNanos) {}
