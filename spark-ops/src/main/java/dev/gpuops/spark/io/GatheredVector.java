package dev.gpuops.spark.io;

import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.IntToLongFunction;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.vectorized.ColumnarArray;
import org.apache.spark.sql.vectorized.ColumnarMap;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;

/**
 * A vector whose entries are gathered by index from other vectors. It decodes dictionaries, whose values may span
 * several batches, and reorders the elements of permuted tensors.
 */
public final class GatheredVector extends FileVector {
    private final List<FileVector> sources;
    private final int[] source;
    private final int[] index;
    private final Map<Integer, FileVector> children = new HashMap<>();

    private GatheredVector(DataType type, Slice slice, List<FileVector> sources, int[] source, int[] index) {
        super(type, slice);
        this.sources = sources;
        this.source = source;
        this.index = index;
    }

    /** Creates a vector. {@code pick} maps each row to an index into the concatenation of all {@code sources}. */
    public static GatheredVector from(DataType type, Slice slice, List<FileVector> sources, IntToLongFunction pick) {
        TreeMap<Long, Integer> byStart = new TreeMap<>();
        long total = 0;
        for (int i = 0; i < sources.size(); i++) {
            byStart.put(total, i);
            total += sources.get(i).slice.count();
        }
        int[] source = new int[slice.count()];
        int[] index = new int[slice.count()];
        for (int row = 0; row < slice.count(); row++) {
            if (!slice.isNull(row)) {
                long place = pick.applyAsLong(row);
                if (place < 0 || place >= total) {
                    throw ReadErrors.corrupt("it has the index %d into a dictionary of %d", place, total);
                }
                Map.Entry<Long, Integer> holder = byStart.floorEntry(place);
                source[row] = holder.getValue();
                index[row] = (int) (place - holder.getKey());
            }
        }
        return new GatheredVector(type, slice, sources, source, index);
    }

    private FileVector of(int row) {
        return sources.get(source[row]);
    }

    @Override
    public boolean hasNull() {
        return true;
    }

    @Override
    public boolean isNullAt(int row) {
        return slice.isNull(row) || of(row).isNullAt(index[row]);
    }

    @Override
    public boolean getBoolean(int row) {
        return !slice.isNull(row) && of(row).getBoolean(index[row]);
    }

    @Override
    public byte getByte(int row) {
        return slice.isNull(row) ? 0 : of(row).getByte(index[row]);
    }

    @Override
    public short getShort(int row) {
        return slice.isNull(row) ? 0 : of(row).getShort(index[row]);
    }

    @Override
    public int getInt(int row) {
        return slice.isNull(row) ? 0 : of(row).getInt(index[row]);
    }

    @Override
    public long getLong(int row) {
        return slice.isNull(row) ? 0 : of(row).getLong(index[row]);
    }

    @Override
    public float getFloat(int row) {
        return slice.isNull(row) ? 0 : of(row).getFloat(index[row]);
    }

    @Override
    public double getDouble(int row) {
        return slice.isNull(row) ? 0 : of(row).getDouble(index[row]);
    }

    @Override
    public @Nullable UTF8String getUTF8String(int row) {
        return slice.isNull(row) ? null : of(row).getUTF8String(index[row]);
    }

    @Override
    public byte @Nullable [] getBinary(int row) {
        return slice.isNull(row) ? null : of(row).getBinary(index[row]);
    }

    @Override
    public @Nullable ColumnarArray getArray(int row) {
        return slice.isNull(row) ? null : of(row).getArray(index[row]);
    }

    @Override
    public @Nullable ColumnarMap getMap(int row) {
        return slice.isNull(row) ? null : of(row).getMap(index[row]);
    }

    @Override
    public @Nullable Decimal getDecimal(int row, int precision, int scale) {
        return slice.isNull(row) ? null : of(row).getDecimal(index[row], precision, scale);
    }

    @Override
    public FileVector getChild(int ordinal) {
        return children.computeIfAbsent(ordinal, unused -> {
            List<FileVector> fields =
                    sources.stream().map(struct -> struct.getChild(ordinal)).toList();
            return new GatheredVector(((StructType) type).apply(ordinal).dataType(), slice, fields, source, index);
        });
    }
}
