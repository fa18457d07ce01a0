package dev.gpuops.spark.column;

import dev.gpuops.ElementType;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.lang.reflect.Array;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.arrow.vector.BaseFixedWidthVector;
import org.apache.arrow.vector.ValueVector;
import org.apache.spark.sql.execution.vectorized.OnHeapColumnVector;
import org.apache.spark.sql.execution.vectorized.WritableColumnVector;
import org.apache.spark.sql.vectorized.ArrowColumnVector;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.apache.spark.sql.vectorized.ColumnarArray;

/** Adds a run of entries of one of Spark's column vectors to a column, in bulk. They are numbers, or arrays of them. */
final class VectorReader {
    // Spark keeps private which part of which vector an array is.
    private static final VarHandle VECTOR = field(ColumnarArray.class, "data", ColumnVector.class);
    private static final VarHandle OFFSET = field(ColumnarArray.class, "offset", int.class);

    // The primitive arrays behind an OnHeapColumnVector are private too.
    private static final VarHandle BYTES = field(OnHeapColumnVector.class, "byteData", byte[].class);
    private static final VarHandle SHORTS = field(OnHeapColumnVector.class, "shortData", short[].class);
    private static final VarHandle INTS = field(OnHeapColumnVector.class, "intData", int[].class);
    private static final VarHandle LONGS = field(OnHeapColumnVector.class, "longData", long[].class);
    private static final VarHandle FLOATS = field(OnHeapColumnVector.class, "floatData", float[].class);
    private static final VarHandle DOUBLES = field(OnHeapColumnVector.class, "doubleData", double[].class);

    private VectorReader() {}

    static void append(ColumnarArray run, int level, Codec codec, ColumnBuilder column) {
        append((ColumnVector) VECTOR.get(run), (int) OFFSET.get(run), run.numElements(), level, codec, column);
    }

    private static void append(ColumnVector vector, int from, int count, int level, Codec codec, ColumnBuilder column) {
        if (count == 0) {
            return;
        }
        if (level == codec.rank()) {
            appendNumbers(vector, from, count, codec.elementType(), column);
            return;
        }
        boolean hasNull = mayHoldNull(vector, from, count);
        // The entries of neighbouring lists mostly follow each other, and are then taken together.
        ColumnVector child = vector;
        int first = 0;
        int end = 0;
        for (int list = from; list < from + count; list++) {
            if (hasNull && vector.isNullAt(list)) {
                column.addNull(level);
                continue;
            }
            ColumnVector entries;
            int start;
            int length;
            if (vector instanceof WritableColumnVector sparks) {
                entries = sparks.arrayData();
                start = sparks.getArrayOffset(list);
                length = sparks.getArrayLength(list);
            } else if (vector instanceof ArrowLayout.OfLists ours) {
                entries = ours.child();
                start = ours.start(list);
                length = ours.start(list + 1) - start;
            } else {
                ColumnarArray array = vector.getArray(list);
                entries = (ColumnVector) VECTOR.get(array);
                start = (int) OFFSET.get(array);
                length = array.numElements();
            }
            column.addLists(level, length, 1);
            if (start != end || !entries.equals(child)) {
                append(child, first, end - first, level + 1, codec, column);
                child = entries;
                first = start;
            }
            end = start + length;
        }
        append(child, first, end - first, level + 1, codec, column);
    }

    private static void appendNumbers(
            ColumnVector vector, int from, int count, ElementType type, ColumnBuilder column) {
        boolean hasNull = mayHoldNull(vector, from, count);
        ArrowBuf memory = vector instanceof ArrowLayout.OfNumbers ours
                ? ours.numbers()
                : vector instanceof ArrowColumnVector arrow && isPlain(arrow.getValueVector(), type)
                        ? arrow.getValueVector().getDataBuffer()
                        : null;
        int width = type.bytes();
        if (memory != null) {
            column.addNumbers(memory, (long) from * width, count);
        } else if (vector instanceof OnHeapColumnVector heap
                && !heap.hasDictionary()
                && Array.getLength(arrayOf(heap, type)) >= from + count) {
            column.copyNumbers(arrayOf(heap, type), JavaCodec.baseOffset(type) + (long) from * width, count);
        } else {
            ColumnarArray run = new ColumnarArray(vector, from, count);
            long target = column.addNumbers(count);
            for (int i = 0; i < count; i++) {
                long bits = hasNull && run.isNullAt(i) ? 0 : SqlElement.bits(run, i, vector.dataType(), type);
                SqlElement.putBits(null, target + (long) i * width, width, bits);
            }
        }
        for (int i = 0; hasNull && i < count; i++) {
            if (vector.isNullAt(from + i)) {
                column.setNull(count - i);
            }
        }
    }

    private static boolean isPlain(ValueVector vector, ElementType type) {
        return vector instanceof BaseFixedWidthVector fixed && fixed.getTypeWidth() == type.bytes();
    }

    /** The primitive array behind a vector. */
    static Object arrayOf(OnHeapColumnVector vector, ElementType type) {
        return switch (type) {
            case INT8, UINT8 -> (byte[]) BYTES.get(vector);
            case INT16, UINT16 -> (short[]) SHORTS.get(vector);
            case INT32, UINT32 -> (int[]) INTS.get(vector);
            case FLOAT32 -> (float[]) FLOATS.get(vector);
            case FLOAT64 -> (double[]) DOUBLES.get(vector);
            case INT64, UINT64 -> (long[]) LONGS.get(vector);
            case COMPLEX_FLOAT32, COMPLEX_FLOAT64, INT256 -> throw new IllegalArgumentException(type.name());
        };
    }

    private static boolean mayHoldNull(ColumnVector vector, int from, int count) {
        if (!(vector instanceof ArrowColumnVector arrow)) {
            return vector.hasNull();
        }
        // Arrow's own hasNull() counts through the whole vector each time.
        ArrowBuf validity = arrow.getValueVector().getValidityBuffer();
        for (long bit = from & -Byte.SIZE; bit < (long) from + count; bit += Byte.SIZE) {
            if (validity.getByte(bit / Byte.SIZE) != -1) {
                return true;
            }
        }
        return false;
    }

    private static VarHandle field(Class<?> owner, String name, Class<?> type) {
        try {
            return MethodHandles.privateLookupIn(owner, MethodHandles.lookup()).findVarHandle(owner, name, type);
        } catch (ReflectiveOperationException e) {
            throw new LinkageError("GpuOps does not know this Spark's " + owner.getSimpleName(), e);
        }
    }
}
