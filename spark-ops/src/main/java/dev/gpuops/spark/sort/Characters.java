package dev.gpuops.spark.sort;

import dev.gpuops.ElementType;
import dev.gpuops.spark.arrow.Encoder;
import dev.gpuops.spark.arrow.Packer;
import dev.gpuops.spark.arrow.Shape;
import java.io.ByteArrayOutputStream;
import org.apache.spark.unsafe.Platform;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;

/** A string as a vector of characters. Each key is a character's bytes, which order as code points do, above their count. */
record Characters() implements Encoder {
    @Override
    public ElementType elementType() {
        return ElementType.UINT64;
    }

    @Override
    public Shape measure(Object value, @Nullable Shape likely) {
        return Shape.of(((UTF8String) value).numChars());
    }

    @Override
    public void write(Object value, Shape shape, @Nullable Packer packer) {
        UTF8String text = (UTF8String) value;
        for (int at = 0, bytes; packer != null && at < text.numBytes(); at += bytes) {
            bytes = Math.min(UTF8String.numBytesForFirstByte(text.getByte(at)), text.numBytes() - at);
            Platform.putLong(
                    null,
                    packer.append(Long.BYTES),
                    StringKeys.leadingBytes(text.getBaseObject(), text.getBaseOffset() + at, bytes) | bytes);
        }
    }

    static UTF8String read(long address, int length) {
        ByteArrayOutputStream text = new ByteArrayOutputStream(length);
        for (long i = 0; i < length; i++) {
            long key = Platform.getLong(null, address + i * Long.BYTES);
            for (int at = 0; at < (byte) key; at++) {
                text.write((int) (key >>> (Long.SIZE - Byte.SIZE * (at + 1))));
            }
        }
        return UTF8String.fromBytes(text.toByteArray());
    }
}
