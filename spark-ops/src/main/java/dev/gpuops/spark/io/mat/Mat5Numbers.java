package dev.gpuops.spark.io.mat;

import dev.gpuops.spark.io.ReadErrors;
import java.nio.ByteBuffer;
import java.util.function.IntToLongFunction;

/** The numbers of a data element of a MAT-file. MATLAB stores a variable in the narrowest type that holds its values. */
record Mat5Numbers(int type, ByteBuffer data) {
    static final int INT8 = 1;
    static final int UINT8 = 2;
    static final int INT16 = 3;
    static final int UINT16 = 4;
    static final int INT32 = 5;
    static final int UINT32 = 6;
    static final int SINGLE = 7;
    static final int DOUBLE = 9;
    static final int INT64 = 12;
    static final int UINT64 = 13;
    static final int UTF8 = 16;
    static final int UTF16 = 17;
    static final int UTF32 = 18;

    int count() {
        return data.limit()
                / switch (type) {
                    case INT8, UINT8, UTF8 -> Byte.BYTES;
                    case INT16, UINT16, UTF16 -> Short.BYTES;
                    case INT32, UINT32, SINGLE, UTF32 -> Integer.BYTES;
                    case INT64, UINT64, DOUBLE -> Long.BYTES;
                    default -> throw ReadErrors.corrupt("it has an element of type %d where numbers should be", type);
                };
    }

    long whole(int index) {
        return switch (type) {
            case INT8 -> data.get(index);
            case UINT8, UTF8 -> Byte.toUnsignedLong(data.get(index));
            case INT16 -> data.getShort(index * Short.BYTES);
            case UINT16, UTF16 -> data.getChar(index * Short.BYTES);
            case INT32 -> data.getInt(index * Integer.BYTES);
            case UINT32, UTF32 -> Integer.toUnsignedLong(data.getInt(index * Integer.BYTES));
            case INT64, UINT64 -> data.getLong(index * Long.BYTES);
            default -> (long) real(index);
        };
    }

    double real(int index) {
        return switch (type) {
            case SINGLE -> data.getFloat(index * Float.BYTES);
            case DOUBLE -> data.getDouble(index * Double.BYTES);
            default -> (double) whole(index);
        };
    }

    /** Returns a function from an index to the raw bits of that number, converted to the given MATLAB class. */
    IntToLongFunction as(String matlabClass) {
        return switch (matlabClass) {
            case "double" -> index -> Double.doubleToRawLongBits(real(index));
            case "single" -> index -> Float.floatToRawIntBits((float) real(index));
            case "logical" -> index -> real(index) == 0 ? 0 : 1;
            default -> this::whole;
        };
    }
}
