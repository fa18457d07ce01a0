package dev.gpuops.spark.io;

import dev.gpuops.spark.column.ArrowLayout;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.util.List;
import java.util.function.IntFunction;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.sql.types.DecimalType;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.vectorized.ColumnarArray;
import org.apache.spark.sql.vectorized.ColumnarMap;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;

/** The vectors for NULLs, decimals, strings, binary values and nested types. Other types use {@link NumberVector}. */
public final class Vectors {
    private Vectors() {}

    /** The location of one string or binary value in a buffer. */
    public record EntryRange(ArrowBuf buffer, long start, long bytes) {}

    public static final class Nulls extends FileVector {
        public Nulls(DataType type, Slice slice) {
            super(type, slice);
        }

        @Override
        public FileVector getChild(int ordinal) {
            return new Nulls(
                    type instanceof StructType struct ? struct.apply(ordinal).dataType() : type, slice);
        }

        @Override
        public boolean hasNull() {
            return true;
        }

        @Override
        public boolean isNullAt(int row) {
            return true;
        }
    }

    static final class Decimals extends FileVector {
        private final ArrowBuf buffer;
        private final int width;
        private final boolean signed;

        Decimals(DecimalType type, Slice slice, ArrowBuf buffer, int width, boolean signed) {
            super(type, slice);
            this.buffer = buffer;
            this.width = width;
            this.signed = signed;
            BigInteger limit = BigInteger.TEN.pow(type.precision());
            for (int row = 0; signed && row < slice.count(); row++) {
                if (!slice.isNull(row) && unscaled(row).abs().compareTo(limit) >= 0) {
                    throw ReadErrors.corrupt("a value has more digits than %s", type.simpleString());
                }
            }
        }

        @Override
        public @Nullable Decimal getDecimal(int row, int precision, int scale) {
            return isNullAt(row) ? null : Decimal.apply(new BigDecimal(unscaled(row), scale), precision, scale);
        }

        private BigInteger unscaled(int row) {
            byte[] bigEndian = new byte[width];
            for (int i = 0; i < width; i++) {
                bigEndian[i] = buffer.getByte((row + 1L) * width - 1 - i);
            }
            return signed ? new BigInteger(bigEndian) : new BigInteger(1, bigEndian);
        }
    }

    /** Strings or binary values. The getters return copies, since Spark may keep a value after the file is unmapped. */
    public static final class Bytes extends FileVector {
        private final IntFunction<EntryRange> values;

        public Bytes(DataType type, Slice slice, IntFunction<EntryRange> values) {
            super(type, slice);
            this.values = values;
        }

        @Override
        public @Nullable UTF8String getUTF8String(int row) {
            return UTF8String.fromBytes(getBinary(row));
        }

        @Override
        public byte @Nullable [] getBinary(int row) {
            if (isNullAt(row)) {
                return null;
            }
            EntryRange value = values.apply(row);
            byte[] copy = new byte[(int) value.bytes()];
            value.buffer().getBytes(value.start(), copy);
            return copy;
        }
    }

    /**
     * Lists, or maps if the entries are structs of key and value. Index 0 of {@code entries} corresponds to
     * {@code offsets[0]}.
     */
    public static final class FileListVector extends FileVector implements ArrowLayout.OfLists {
        private final long[] offsets;
        private final FileVector entries;

        public FileListVector(DataType type, Slice slice, long[] offsets, FileVector entries) {
            super(type, slice);
            this.offsets = offsets;
            this.entries = entries;
        }

        @Override
        public @Nullable ColumnarArray getArray(int row) {
            return isNullAt(row) ? null : new ColumnarArray(entries, start(row), start(row + 1) - start(row));
        }

        @Override
        public @Nullable ColumnarMap getMap(int row) {
            return isNullAt(row)
                    ? null
                    : new ColumnarMap(
                            entries.getChild(0), entries.getChild(1), start(row), start(row + 1) - start(row));
        }

        @Override
        public FileVector child() {
            return entries;
        }

        @Override
        public int start(int row) {
            return (int) (offsets[row] - offsets[0]);
        }
    }

    static final class FixedLists extends FileVector implements ArrowLayout.OfLists {
        private final int size;
        private final FileVector entries;

        FixedLists(Slice slice, int size, FileVector entries) {
            super(DataTypes.createArrayType(entries.dataType()), slice);
            this.size = size;
            this.entries = entries;
        }

        @Override
        public @Nullable ColumnarArray getArray(int row) {
            return isNullAt(row) ? null : new ColumnarArray(entries, row * size, size);
        }

        @Override
        public FileVector child() {
            return entries;
        }

        @Override
        public int start(int row) {
            return row * size;
        }
    }

    public static final class FileStructVector extends FileVector {
        private final List<FileVector> fields;

        public FileStructVector(DataType type, Slice slice, List<FileVector> fields) {
            super(type, slice);
            this.fields = fields;
        }

        @Override
        public FileVector getChild(int ordinal) {
            return fields.get(ordinal);
        }
    }
}
