package dev.gpuops.cpu.sort;

import dev.gpuops.ElementType;
import dev.gpuops.Spi.SortJob;
import dev.gpuops.memory.Raw;

/**
 * Reads the keys of a sort's lines, and writes its results. A key is an element's {@linkplain ElementType#rank rank},
 * reversed in a descending sort. Positions and strides count elements.
 */
final class LineElements {
    private final ElementType type;
    final int bytes;
    final long flip;
    final long keys;
    final long values;
    final long indices;

    LineElements(SortJob job) {
        type = job.type();
        bytes = type.bytes();
        flip = job.descending() ? -1 : 0;
        keys = job.keys();
        values = job.values();
        indices = job.indices();
    }

    boolean isReal() {
        return !type.isInteger();
    }

    long key(long position) {
        return type.rank(Raw.getBits(bytes, keys + position * bytes)) ^ flip;
    }

    /**
     * Returns the address of a line if its elements can serve as its keys unchanged: contiguous INT64 values in an
     * ascending sort. Otherwise returns 0.
     */
    long keysInPlace(long source, long stride) {
        return type == ElementType.INT64 && flip == 0 && stride == 1 ? keys + source * Long.BYTES : 0;
    }

    /**
     * Writes the keys of {@code count} elements, as longs, to the address {@code target}.
     *
     * @return the keys' spread: a number with the same bit length as half of the greatest distance between a key and
     *     {@code origin}
     */
    long loadKeys(long source, long stride, int count, long origin, long target) {
        long from = keys + source * bytes;
        long step = stride * bytes;
        long end = target + (long) count * Long.BYTES;
        long half = origin >> 1;
        long spread = 0;
        for (; target != end; target += Long.BYTES, from += step) {
            long key = type.rank(Raw.getBits(bytes, from)) ^ flip;
            Raw.putLong(target, key);
            long distance = (key >> 1) - half;
            spread |= distance ^ (distance >> 63);
        }
        return spread;
    }

    /**
     * Writes {@code count} results, from the position {@code target} on.
     *
     * @param places the address of each result's original index in its line, stored as ints with a stride of eight
     *     bytes
     */
    void store(long source, long target, long stride, long places, int count) {
        long end = places + (long) count * Long.BYTES;
        if (values != 0) {
            int size = bytes;
            long from = keys + source * size;
            long step = stride * size;
            for (long at = places, to = values + target * size; at != end; at += Long.BYTES, to += step) {
                Raw.putBits(size, to, Raw.getBits(size, from + Raw.getInt(at) * step));
            }
        }
        if (indices != 0) {
            long step = stride * Integer.BYTES;
            for (long at = places, to = indices + target * Integer.BYTES; at != end; at += Long.BYTES, to += step) {
                Raw.putInt(to, Raw.getInt(at));
            }
        }
    }
}
