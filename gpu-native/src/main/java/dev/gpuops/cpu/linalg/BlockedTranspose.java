package dev.gpuops.cpu.linalg;

import dev.gpuops.Spi.TransposeJob;
import dev.gpuops.memory.Raw;

/** Transposes matrices a band of rows at a time, so that every cache line that is read is used in full. */
public final class BlockedTranspose {
    private static final int BAND = 16;

    private BlockedTranspose() {}

    public static void run(TransposeJob job) {
        for (int member = 0; member < job.count(); member++) {
            for (long top = 0; top < job.rows(); top += BAND) {
                moveBand(job, job.source().get(member), job.target().get(member), top);
            }
        }
    }

    private static void moveBand(TransposeJob job, long source, long target, long top) {
        int bytes = job.type().bytes();
        int last = Math.min(Long.BYTES, bytes);
        // The sign of the imaginary part is the top bit of an element's last eight bytes.
        long flip = job.conjugates() ? Long.MIN_VALUE : 0;
        long bottom = Math.min(job.rows(), top + BAND);
        for (long column = 0; column < job.columns(); column++) {
            for (long row = top; row < bottom; row++) {
                long from = source + (row * job.columns() + column) * bytes;
                long to = target + (column * job.rows() + row) * bytes;
                if (bytes > last) {
                    Raw.putLong(to, Raw.getLong(from));
                }
                Raw.putBits(last, to + bytes - last, Raw.getBits(last, from + bytes - last) ^ flip);
            }
        }
    }
}
