package dev.gpuops.spark.sort;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.Direction;
import dev.gpuops.ElementType;
import dev.gpuops.Lines;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.ColumnBuffer;
import dev.gpuops.spark.column.SqlElement;
import dev.gpuops.spark.execution.Invocation;
import java.util.BitSet;
import java.util.Comparator;
import java.util.List;
import java.util.stream.IntStream;
import org.apache.spark.unsafe.Platform;
import org.apache.spark.unsafe.types.UTF8String;

/**
 * Sorts lines of elements that the device cannot order exactly: numbers with NULLs, and strings. The device sorts them
 * by a numeric key. The host then moves the NULLs first if ascending or last if descending, and compares in full the
 * strings whose keys tie.
 */
final class ExactOrder {
    private final Invocation call;
    private final Column elements;
    private final boolean ascends;
    private final ColumnBuffer keys;

    /** For each element of the result, its original index within its line. */
    private int[] places;

    /** For each element of the result, its original index among all elements of the column. */
    private int[] sources;

    /** @param elements numbers, or strings as lists of bytes */
    ExactOrder(Invocation call, Column elements, Direction direction, ArrayLines lines, Lines request) {
        this.call = call;
        this.elements = elements;
        this.ascends = direction == Direction.ASCEND;
        Column keyColumn = elements;
        if (elements instanceof Column.Lists strings) {
            keyColumn = call.allocateOnHost(ElementType.UINT64, strings.count());
            ColumnBuffer words = call.onHost(keyColumn);
            lines.forEachPart((offset, outer, length, inner) -> {
                for (int first = offset; first < offset + outer * length * inner; first += length * inner) {
                    writeKeys(strings, first, first + length * inner, words);
                }
            });
        }
        this.keys = keyColumn.numbers().buffer();
        DeviceBuffer order = call.onDevice(call.allocate(ElementType.INT32, elements.count()));
        call.stream().sort(direction, request, call.onDevice(keyColumn), null, order);
        this.places = call.stream().read(order, new int[elements.count()]);
        this.sources = new int[places.length];
        lines.forEachPart((offset, outer, length, inner) -> {
            for (int line = 0; line < outer * inner; line++) {
                finishLine(offset + line / inner * length * inner + line % inner, length, inner);
            }
        });
    }

    /**
     * Writes the sort keys of one array's strings. A key is the eight bytes after the prefix that all of them share.
     */
    private void writeKeys(Column.Lists strings, int from, int to, ColumnBuffer words) {
        UTF8String first = null;
        int shared = Integer.MAX_VALUE;
        for (int i = from; i < to; i++) {
            if (!strings.nulls().get(i)) {
                UTF8String text = text(strings, i);
                first = first == null ? text : first;
                int most = Math.min(shared, text.numBytes());
                shared = 0;
                while (shared < most && text.getByte(shared) == first.getByte(shared)) {
                    shared++;
                }
            }
        }
        for (int i = from; i < to; i++) {
            UTF8String text = text(strings, i);
            long key = 0;
            for (int at = 0; at < Math.min(Long.BYTES, text.numBytes() - shared); at++) {
                key |= (text.getByte(shared + at) & 0xFFL) << (Long.SIZE - Byte.SIZE * (at + 1));
            }
            Platform.putLong(null, words.address(i), key);
        }
    }

    private UTF8String text(Column.Lists strings, int index) {
        return UTF8String.fromAddress(null, call.onHost(strings).address(strings.start(index)), strings.length(index));
    }

    private void finishLine(int start, int length, int stride) {
        BitSet nulls = elements.nulls();
        int count = 0;
        for (int i = 0; i < length; i++) {
            int place = places[start + i * stride];
            if (!nulls.get(start + place * stride)) {
                sources[start + count++ * stride] = start + place * stride;
            }
        }
        if (elements instanceof Column.Lists strings) {
            settleTies(strings, start, count, stride);
        }
        // NULL sorts before every value.
        int firstNull = ascends ? 0 : count;
        for (int i = count - 1; ascends && i >= 0; i--) {
            sources[start + (i + length - count) * stride] = sources[start + i * stride];
        }
        for (int i = 0, next = firstNull; count < length && i < length; i++) {
            if (nulls.get(start + i * stride)) {
                sources[start + next++ * stride] = start + i * stride;
            }
        }
        for (int i = 0; i < length; i++) {
            places[start + i * stride] = (sources[start + i * stride] - start) / stride;
        }
    }

    private void settleTies(Column.Lists strings, int start, int count, int stride) {
        for (int from = 0, to = 1; from < count; from = to++) {
            while (to < count && keyOf(start + to * stride) == keyOf(start + from * stride)) {
                to++;
            }
            if (to - from > 1) {
                Comparator<Integer> order = (a, b) -> text(strings, a).binaryCompare(text(strings, b));
                List<Integer> tied = IntStream.range(from, to)
                        .mapToObj(i -> sources[start + i * stride])
                        .sorted(ascends ? order : order.reversed())
                        .toList();
                for (int i = from; i < to; i++) {
                    sources[start + i * stride] = tied.get(i - from);
                }
            }
        }
    }

    private long keyOf(int position) {
        return Platform.getLong(null, keys.address(sources[position]));
    }

    /** Keeps only the result's elements at the given indices. */
    void keep(int[] kept) {
        places = IntStream.of(kept).map(at -> places[at]).toArray();
        sources = IntStream.of(kept).map(at -> sources[at]).toArray();
    }

    Column values() {
        return gather(call, elements, sources);
    }

    Column indices(int firstIndex) {
        Column.Numbers indices = call.allocateOnHost(ElementType.INT32, places.length);
        for (int i = 0; i < places.length; i++) {
            Platform.putInt(null, indices.buffer().address(i), places[i] + firstIndex);
        }
        return indices;
    }

    /** Copies the given entries of a column of lists or numbers into a new column on the host. */
    static Column gather(Invocation call, Column column, int[] entries) {
        BitSet nulls = new BitSet();
        for (int i = 0; i < entries.length; i++) {
            nulls.set(i, column.nulls().get(entries[i]));
        }
        if (column instanceof Column.Lists lists) {
            long total = IntStream.of(entries).mapToLong(lists::length).sum();
            call.reserve(total * Integer.BYTES);
            int[] offsets = new int[entries.length + 1];
            int[] children = new int[(int) total];
            for (int i = 0; i < entries.length; i++) {
                offsets[i + 1] = offsets[i] + lists.length(entries[i]);
                for (int child = offsets[i]; child < offsets[i + 1]; child++) {
                    children[child] = lists.start(entries[i]) + child - offsets[i];
                }
            }
            return Column.Lists.at(offsets, entries.length, nulls, gather(call, lists.child(), children));
        }
        ColumnBuffer source = call.onHost(column);
        ColumnBuffer target = call.allocateOnHost(source.type(), entries.length).buffer();
        int width = source.type().bytes();
        for (int i = 0; i < entries.length; i++) {
            SqlElement.putBits(
                    null, target.address(i), width, SqlElement.getBits(null, source.address(entries[i]), width));
        }
        return new Column.Numbers(entries.length, nulls, target);
    }
}
