package dev.gpuops.spark.nearest.search;

import java.util.Arrays;
import java.util.BitSet;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.unsafe.Platform;

/**
 * The kept columns of some rows, each with its position in the input, in one array that can be spilled as it is. The rows
 * lie back to back, and a table at the end tells where each begins and ends.
 */
public final class RowPage {
    private final byte[] bytes;
    private final int count;

    public RowPage(byte[] bytes) {
        this.bytes = bytes;
        this.count = Platform.getInt(bytes, Platform.BYTE_ARRAY_OFFSET + bytes.length - (long) Integer.BYTES);
    }

    public byte[] bytes() {
        return bytes;
    }

    public int count() {
        return count;
    }

    public long position(int row) {
        return Platform.getLong(bytes, Platform.BYTE_ARRAY_OFFSET + (long) bound(row, 0));
    }

    /** Points a view at a row, and returns the view. */
    public UnsafeRow point(UnsafeRow view, int row) {
        int start = bound(row, 0) + Long.BYTES;
        view.pointTo(bytes, Platform.BYTE_ARRAY_OFFSET + (long) start, bound(row, 1) - start);
        return view;
    }

    private int bound(int row, int end) {
        return Platform.getInt(
                bytes, Platform.BYTE_ARRAY_OFFSET + bytes.length - Integer.BYTES * (2L * (count - row) + 1 - end));
    }

    /** Builds one page after another. */
    public static final class PageBuilder {
        private byte[] bytes = {};
        private int[] starts = new int[16];
        private int count;

        public void add(long position, UnsafeRow row) {
            int start = starts[count];
            int end = Math.addExact(start + Long.BYTES, row.getSizeInBytes());
            if (end > bytes.length) {
                bytes = Arrays.copyOf(bytes, Math.max(end, 2 * bytes.length));
            }
            Platform.putLong(bytes, Platform.BYTE_ARRAY_OFFSET + (long) start, position);
            row.writeToMemory(bytes, Platform.BYTE_ARRAY_OFFSET + (long) start + Long.BYTES);
            starts = ++count < starts.length ? starts : Arrays.copyOf(starts, 2 * count);
            starts[count] = end;
        }

        public int count() {
            return count;
        }

        public int size() {
            return starts[count];
        }

        /**
         * Finishes the page and begins the next. The rows whose indices are set in {@code last} are moved to its end.
         */
        public RowPage build(BitSet last) {
            byte[] page = new byte[Math.toIntExact(size() + Integer.BYTES * (2L * count + 1))];
            System.arraycopy(bytes, 0, page, 0, size());
            long table = Platform.BYTE_ARRAY_OFFSET + (long) size();
            for (int row = 0, early = 0, late = count - last.cardinality(); row < count; row++) {
                long entry = table + 2L * Integer.BYTES * (last.get(row) ? late++ : early++);
                Platform.putInt(page, entry, starts[row]);
                Platform.putInt(page, entry + Integer.BYTES, starts[row + 1]);
            }
            Platform.putInt(page, table + 2L * Integer.BYTES * count, count);
            count = 0;
            return new RowPage(page);
        }
    }
}
