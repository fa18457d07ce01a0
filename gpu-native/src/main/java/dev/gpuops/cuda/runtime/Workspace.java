package dev.gpuops.cuda.runtime;

/** Device memory that one request cuts into a few aligned pieces. */
public final class Workspace {
    /** The most bytes that can be lost to aligning the pieces. */
    static final long SLACK = 8 * Arena.ALIGNMENT;

    private final long address;
    private final long capacity;
    private long used;

    public Workspace(long address, long capacity) {
        this.address = address;
        this.capacity = capacity;
    }

    /** The usable size: the most bytes that the pieces may add up to. */
    public long bytes() {
        return capacity - SLACK;
    }

    /** How many of {@code count} items fit, which is all of them if they take no room. */
    public int fit(int count, long bytesEach) {
        return bytesEach == 0 ? count : (int) Math.min(count, bytes() / bytesEach);
    }

    public long take(long bytes) {
        long start = Arena.rounded(used);
        if (start + bytes > capacity) {
            throw new IllegalStateException(bytes + " bytes after " + start + " do not fit " + capacity);
        }
        used = start + bytes;
        return address + start;
    }

    /** A new workspace over the part that has not been taken, so that each round of a request can reuse that part. */
    public Workspace rest() {
        long start = Arena.rounded(used);
        return new Workspace(address + start, capacity - start);
    }
}
