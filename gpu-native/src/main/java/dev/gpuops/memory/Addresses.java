package dev.gpuops.memory;

import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/**
 * The device address of each member of a batch, held as a base and a stride in bytes, or as a table. With a stride of
 * 0, all members share one address.
 */
public final class Addresses {
    private final long base;
    private final long stride;
    private final long @Nullable [] table;

    private Addresses(long base, long stride, long @Nullable [] table) {
        this.base = base;
        this.stride = stride;
        this.table = table;
    }

    public static Addresses strided(long base, long stride) {
        return new Addresses(base, stride, null);
    }

    public static Addresses listed(long[] table) {
        return new Addresses(0, 0, table);
    }

    public long get(int index) {
        return table == null ? base + index * stride : table[index];
    }

    public boolean isStrided() {
        return table == null;
    }

    /** Meaningful only if {@link #isStrided}. */
    public long stride() {
        return stride;
    }

    /** Whether the stride is 0, so that all members share one address. Always false for a table. */
    public boolean isShared() {
        return table == null && stride == 0;
    }

    /**
     * A bitwise OR of the addresses, or of the base and the stride. Every address is a multiple of its lowest set bit.
     */
    public long lowBits() {
        return table == null ? base | stride : Arrays.stream(table).reduce(0, (all, one) -> all | one);
    }

    /** Whether {@code count} members of {@code bytes} each lie back to back. */
    public boolean isPacked(int count, long bytes) {
        return count == 1 || (table == null && stride == bytes);
    }

    public boolean isSameAs(Addresses other) {
        return base == other.base && stride == other.stride && Arrays.equals(table, other.table);
    }

    /**
     * The addresses of the members from {@code from}, inclusive, to {@code to}, exclusive. The result is strided if
     * they are evenly spaced and do not descend.
     */
    public Addresses slice(int from, int to) {
        long step = to - from > 1 ? get(from + 1) - get(from) : 0;
        for (int i = from + 1; table != null && i < to; i++) {
            if (step < 0 || table[i] - table[i - 1] != step) {
                return listed(Arrays.copyOfRange(table, from, to));
            }
        }
        return strided(to > from ? get(from) : 0, step);
    }

    public long[] toArray(int count) {
        long[] all = new long[count];
        Arrays.setAll(all, this::get);
        return all;
    }

    public Addresses sorted() {
        if (table == null) {
            return this;
        }
        long[] sorted = table.clone();
        Arrays.sort(sorted);
        return listed(sorted);
    }
}
