package dev.gpuops.spark.tablesort;

import dev.gpuops.ElementType;
import dev.gpuops.spark.column.SqlElement;
import java.io.Serializable;
import java.math.BigInteger;
import java.util.Objects;
import org.apache.spark.sql.catalyst.expressions.NullsFirst$;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.types.BinaryType;
import org.apache.spark.sql.types.BooleanType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DecimalType;
import org.apache.spark.sql.types.NullType;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.unsafe.Platform;
import org.jspecify.annotations.Nullable;

/**
 * One sort key of stored rows, read as a sequence of signed 64-bit words whose order is that of {@code ORDER BY}. Most
 * values need one word, and a later word is read only where all earlier ones tie. A word's number is its depth.
 *
 * @param header the bytes of a stored row before those of the {@code UnsafeRow}
 * @param field where in a stored row the column is
 * @param flip all ones for a descending key
 */
record SortKey(int column, int header, int field, Encoding kind, long flip, boolean nullsFirst)
        implements Serializable {
    private static final int STRING_BYTES = 7;

    /** The last byte of a string's word counts its bytes, plus one. This many means that more follow. */
    private static final int STRING_HAS_MORE = STRING_BYTES + 2;

    /** How a key is stored in an {@code UnsafeRow}. */
    enum Encoding {
        BYTE,
        SHORT,
        INT,
        LONG,
        FLOAT,
        DOUBLE,
        BYTES,
        WIDE_DECIMAL;

        /** Null for a type that stays with Spark's sort. */
        static @Nullable Encoding of(DataType type) {
            DataType stored = SqlElement.storedAs(type);
            if (stored != null) {
                return switch (SqlElement.elementType(stored, false, false)) {
                    case INT8 -> BYTE;
                    case INT16 -> SHORT;
                    case INT32 -> INT;
                    case FLOAT32 -> FLOAT;
                    case FLOAT64 -> DOUBLE;
                    case INT64 -> LONG;
                    case UINT8, UINT16, UINT32, UINT64, COMPLEX_FLOAT32, COMPLEX_FLOAT64, INT256 ->
                        throw new IllegalArgumentException(stored.sql());
                };
            }
            if (type instanceof BinaryType || (type instanceof StringType text && text.supportsBinaryOrdering())) {
                return BYTES;
            }
            return type instanceof DecimalType
                    ? WIDE_DECIMAL
                    : type instanceof BooleanType || type instanceof NullType ? BYTE : null;
        }
    }

    static SortKey of(SortOrder order, int column, RowFormat format) {
        return new SortKey(
                column,
                format.headerBytes(),
                format.fieldOffset(column),
                Objects.requireNonNull(Encoding.of(order.dataType())),
                order.isAscending() ? 0 : -1,
                order.nullOrdering().equals(NullsFirst$.MODULE$));
    }

    /** The same key in rows of another format. */
    SortKey at(int otherColumn, RowFormat format) {
        return new SortKey(otherColumn, format.headerBytes(), format.fieldOffset(otherColumn), kind, flip, nullsFirst);
    }

    long word(@Nullable Object base, long row, int depth) {
        if ((Platform.getByte(base, row + header + (column >> 3)) >> (column & 7) & 1) != 0) {
            return nullWord();
        }
        long bits = Platform.getLong(base, row + field);
        return flip ^ (kind == Encoding.LONG ? (depth == 0 ? bits : 0) : otherWord(bits, base, row, depth));
    }

    /** All ones if one word is less than another, else 0. It takes no branch, since none could be predicted. */
    static long isLess(long word, long other) {
        long difference = word - other;
        return (difference ^ ((word ^ other) & (difference ^ word))) >> (Long.SIZE - 1);
    }

    /** The field of a value of variable length holds its offset in the row, above its size. */
    private long otherWord(long bits, @Nullable Object base, long row, int depth) {
        long value = row + header + (bits >>> Integer.SIZE);
        return switch (kind) {
            case BYTE -> (byte) bits;
            case SHORT -> (short) bits;
            case INT, LONG -> (int) bits;
            case FLOAT -> ElementType.FLOAT32.rank(bits << Integer.SIZE >> Integer.SIZE);
            case DOUBLE -> ElementType.FLOAT64.rank(bits);
            case BYTES -> {
                int left = (int) bits - depth * STRING_BYTES;
                long bytes = leadingBytes(base, value + (long) depth * STRING_BYTES, left);
                yield ((bytes & ~0xFFL) | Math.min(left + 1, STRING_HAS_MORE)) ^ Long.MIN_VALUE;
            }
            case WIDE_DECIMAL -> {
                byte[] bytes = new byte[(int) bits];
                Platform.copyMemory(base, value, bytes, Platform.BYTE_ARRAY_OFFSET, bytes.length);
                BigInteger unscaled = new BigInteger(bytes);
                yield depth == 0 ? unscaled.shiftRight(Long.SIZE).longValue() : unscaled.longValue() ^ Long.MIN_VALUE;
            }
        };
    }

    /** Whether rows that have this word may still differ in this key. */
    boolean hasMore(long word, int depth) {
        return switch (kind) {
            // Only a long can have the word of NULL.
            case LONG -> depth == 0 && word == nullWord();
            case BYTES -> (byte) (word ^ flip) == STRING_HAS_MORE;
            case WIDE_DECIMAL -> depth == 0;
            default -> false;
        };
    }

    /** Compares two stored rows, which may hold the same keys in different columns. */
    static int compare(
            SortKey[] keys,
            @Nullable Object base,
            long row,
            SortKey[] otherKeys,
            @Nullable Object otherBase,
            long other) {
        for (int i = 0; i < keys.length; i++) {
            boolean hasMore = true;
            for (int depth = 0; hasMore; depth++) {
                long word = keys[i].word(base, row, depth);
                int order = Long.compare(word, otherKeys[i].word(otherBase, other, depth));
                if (order != 0) {
                    return order;
                }
                hasMore = keys[i].hasMore(word, depth);
            }
        }
        return 0;
    }

    /** Up to eight bytes as an unsigned number, with the first one highest. */
    private static long leadingBytes(@Nullable Object base, long offset, int available) {
        if (available >= Long.BYTES) {
            return Long.reverseBytes(Platform.getLong(base, offset));
        }
        long word = 0;
        for (int at = 0; at < available; at++) {
            word |= (Platform.getByte(base, offset + at) & 0xFFL) << (Long.SIZE - Byte.SIZE * (at + 1));
        }
        return word;
    }

    private long nullWord() {
        return nullsFirst ? Long.MIN_VALUE : Long.MAX_VALUE;
    }
}
