package dev.gpuops.spark.sort;

import dev.gpuops.ElementType;
import dev.gpuops.spark.arrow.Encoder;
import dev.gpuops.spark.arrow.Packer;
import dev.gpuops.spark.arrow.RaggedArrays;
import dev.gpuops.spark.arrow.Shape;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import org.apache.spark.unsafe.Platform;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;

/** Arrays of strings. Each string's key is the eight bytes after those that all strings of the array begin with. */
record StringKeys(RaggedArrays arrays) implements Encoder {
    @Override
    public ElementType elementType() {
        return ElementType.UINT64;
    }

    @Override
    public Shape measure(Object value, @Nullable Shape likely) {
        return Shape.of(arrays.describe(value, true));
    }

    @Override
    public void write(Object value, Shape shape, @Nullable Packer packer) {
        if (packer == null) {
            return;
        }
        List<@Nullable Object> strings = Objects.requireNonNull(shape.ragged()).kept();
        byte[] first = null;
        int shared = Integer.MAX_VALUE;
        for (Object string : strings) {
            if (string != null) {
                byte[] bytes = ((UTF8String) string).getBytes();
                first = first == null ? bytes : first;
                int differs = Arrays.mismatch(first, bytes);
                shared = Math.min(shared, differs < 0 ? bytes.length : differs);
            }
        }
        long address = packer.append(shape.elements() * Long.BYTES);
        for (Object string : strings) {
            Platform.putLong(
                    null,
                    address,
                    string instanceof UTF8String text
                            ? leadingBytes(
                                    text.getBaseObject(), text.getBaseOffset() + shared, text.numBytes() - shared)
                            : 0);
            address += Long.BYTES;
        }
    }

    /** Up to eight bytes as an unsigned number, with the first one highest. */
    static long leadingBytes(@Nullable Object base, long offset, int available) {
        if (available >= Long.BYTES) {
            return Long.reverseBytes(Platform.getLong(base, offset));
        }
        long word = 0;
        for (int at = 0; at < available; at++) {
            word |= (Platform.getByte(base, offset + at) & 0xFFL) << (Long.SIZE - Byte.SIZE * (at + 1));
        }
        return word;
    }
}
