package dev.gpuops.spark.column;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.errors.Errors;
import java.util.Arrays;
import java.util.BitSet;
import java.util.function.IntFunction;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.unsafe.Platform;
import org.apache.spark.unsafe.array.ByteArrayMethods;
import org.jspecify.annotations.Nullable;

/**
 * Writes one row of some columns on the host as an {@code UnsafeRow}. It copies whole arrays, where Spark's own conversion
 * from columns would visit each element. Spark compares rows byte by byte, so padding and NULLs are always zeros.
 */
public final class RowWriter {
    private final UnsafeRow row;
    private long[] words = {};

    /** The number of words that are written. */
    private int end;

    /** When not null, collects the index of the word at which each innermost array's numbers begin. */
    private IntStream.@Nullable Builder bodies;

    public RowWriter(int fields) {
        row = new UnsafeRow(fields);
    }

    /**
     * Returns a function from a row index to the row that {@link #write} would give. If the only column holds regular
     * arrays, all rows have the same layout, so the layout is written once and only the numbers are copied for each
     * row.
     */
    public IntFunction<UnsafeRow> rowsOf(Column[] columns) {
        if (columns.length > 1
                || !(columns[0] instanceof Column.Lists arrays && arrays.isRegular())
                || !isPrimitive(arrays.level(arrays.rank()))) {
            return index -> write(columns, index);
        }
        IntStream.Builder found = IntStream.builder();
        bodies = found;
        write(columns, 0);
        bodies = null;
        int[] starts = found.build().toArray();
        ColumnBuffer numbers = arrays.numbers().buffer();
        long bytes =
                starts.length == 0 ? 0 : (numbers.address(arrays.firstNumber(1)) - numbers.address(0)) / starts.length;
        long stride = arrays.count() == 1 ? 0 : bytes * starts.length;
        long first = numbers.address(0);
        return index -> {
            long source = first + index * stride;
            for (int start : starts) {
                UnsafeFormat.copy(numbers.base(), source, words, address(start), bytes);
                source += bytes;
            }
            return row;
        };
    }

    /** Writes the row at {@code index}. The returned row is valid until the next call. */
    public UnsafeRow write(Column[] columns, int index) {
        end = 0;
        int start = beginStruct(columns.length);
        for (int field = 0; field < columns.length; field++) {
            writeField(start, columns.length, field, columns[field], index);
        }
        if (row.getBaseObject() != words || row.getSizeInBytes() != end * Long.BYTES) {
            row.pointTo(words, Platform.LONG_ARRAY_OFFSET, end * Long.BYTES);
        }
        return row;
    }

    private int beginStruct(int fields) {
        int start = take(bitWords(fields) + fields);
        clear(start, bitWords(fields));
        return start;
    }

    private void writeField(int struct, int fields, int field, Column column, int index) {
        int entry = column.entryOf(index);
        long word = 0;
        if (column.nulls().get(entry)) {
            words[struct + (field >>> 6)] |= 1L << field;
        } else if (isPrimitive(column)) {
            word = bits(((Column.Numbers) column).buffer(), entry, 0);
        } else {
            word = writeNested(struct, column, entry);
        }
        words[struct + bitWords(fields) + field] = word;
    }

    /**
     * Writes a variable-length value. Returns {@code (offset << 32) | size}, in bytes, with the offset relative to the
     * parent.
     */
    private long writeNested(int parent, Column column, int entry) {
        int start = end;
        long bytes = -1;
        if (column instanceof Column.Lists lists) {
            writeArray(lists.child(), lists.start(entry), lists.length(entry));
        } else if (column instanceof Column.Structs structs) {
            int fields = structs.fields().size();
            beginStruct(fields);
            for (int field = 0; field < fields; field++) {
                writeField(start, fields, field, structs.fields().get(field), entry);
            }
        } else if (column instanceof Column.Strings strings) {
            bytes = strings.bytes().length(entry);
            copy(strings.bytes().numbers().buffer(), strings.bytes().start(entry), bytes);
        } else {
            ColumnBuffer complex = ((Column.Numbers) column).buffer();
            beginStruct(2);
            words[start + 1] = bits(complex, entry, 0);
            words[start + 2] = bits(complex, entry, 1);
        }
        return (((long) (start - parent) * Long.BYTES) << Integer.SIZE)
                | (bytes < 0 ? (long) (end - start) * Long.BYTES : bytes);
    }

    private void writeArray(Column entries, int first, int length) {
        int start = take(1 + bitWords(length));
        words[start] = length;
        clear(start + 1, bitWords(length));
        int body = end;
        int width = Long.BYTES;
        BitSet nulls = entries.nulls();
        boolean hasNull = !nulls.isEmpty();
        if (isPrimitive(entries)) {
            ColumnBuffer numbers = ((Column.Numbers) entries).buffer();
            width = numbers.type().bytes();
            copy(numbers, first, (long) length * width);
            if (bodies != null) {
                bodies.add(body);
            }
        } else {
            take(length);
            for (int i = 0; i < length; i++) {
                long word = hasNull && nulls.get(first + i) ? 0 : writeNested(start, entries, first + i);
                words[body + i] = word;
            }
        }
        for (int i = 0; hasNull && i < length; i++) {
            if (nulls.get(first + i)) {
                words[start + 1 + (i >>> 6)] |= 1L << i;
                SqlElement.putBits(words, address(body) + (long) i * width, width, 0);
            }
        }
    }

    private void copy(ColumnBuffer numbers, int first, long bytes) {
        int start = take((bytes + Long.BYTES - 1) / Long.BYTES);
        if (bytes % Long.BYTES != 0) {
            words[end - 1] = 0;
        }
        UnsafeFormat.copy(numbers.base(), numbers.address(first), words, address(start), bytes);
    }

    private static boolean isPrimitive(Column column) {
        return column instanceof Column.Numbers numbers
                && !numbers.buffer().type().isComplex();
    }

    /** The bits of a number, or of one part of a complex number, zero-extended to a long. */
    private static long bits(ColumnBuffer numbers, int entry, int part) {
        int width = numbers.type().part().bytes();
        return SqlElement.getBits(numbers.base(), numbers.address(entry) + (long) part * width, width);
    }

    private static int bitWords(int bits) {
        return (int) ((bits + 63L) >>> 6);
    }

    private static long address(int word) {
        return Platform.LONG_ARRAY_OFFSET + (long) word * Long.BYTES;
    }

    private void clear(int start, int count) {
        for (int word = start; word < start + count; word++) {
            words[word] = 0;
        }
    }

    /** Appends {@code count} words to the row, and returns the index of the first. */
    private int take(long count) {
        if (count > words.length - end) {
            grow(end + count);
        }
        end += (int) count;
        return end - (int) count;
    }

    private void grow(long needed) {
        long bytes = needed * Long.BYTES;
        if (bytes > ByteArrayMethods.MAX_ROUNDED_ARRAY_LENGTH) {
            throw Errors.prefixed("A row of results", Limits.tooLarge(bytes + " bytes"));
        }
        try {
            long most = ByteArrayMethods.MAX_ROUNDED_ARRAY_LENGTH / Long.BYTES;
            words = Arrays.copyOf(words, (int) Math.max(needed, Math.min(most, 2L * words.length + 16)));
        } catch (OutOfMemoryError e) {
            // An uncaught OutOfMemoryError would kill this executor, and then each one on which Spark retries the task.
            throw ErrorClass.OUT_OF_MEMORY.error(
                    "A result of %d bytes does not fit the heap. Raise spark.executor.memory.", bytes);
        }
    }
}
