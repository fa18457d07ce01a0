package dev.gpuops.spark.io.npy;

import dev.gpuops.spark.column.SqlElement;
import dev.gpuops.spark.io.BufferOwner;
import dev.gpuops.spark.io.NumberVector;
import dev.gpuops.spark.io.Region;
import dev.gpuops.spark.io.Tensor;
import java.io.IOException;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.spark.unsafe.Platform;

/** Views that present a NumPy array's elements in C order and little-endian. Reads must be whole rows. */
final class Reordered {
    /**
     * The size of the window in which the runs of a Fortran-order array are fetched with one read. That read includes
     * the unwanted bytes between them, but costs less than a seek for each run.
     */
    private static final long WINDOW_BYTES = 8 << 20;

    private Reordered() {}

    static Region fromBigEndian(Region stored, int width) {
        return new Region(stored.size()) {
            @Override
            protected ArrowBuf fetch(long offset, long bytes, BufferOwner memory) throws IOException {
                ArrowBuf target = memory.allocate(bytes);
                try (BufferOwner scratch = new BufferOwner()) {
                    ArrowBuf source = stored.read(offset, bytes, scratch);
                    for (long i = 0; i < bytes / width; i++) {
                        long bits = Long.reverseBytes(NumberVector.get(source, i, width))
                                >>> (Long.SIZE - Byte.SIZE * width);
                        SqlElement.putBits(null, target.memoryAddress() + i * width, width, bits);
                    }
                }
                return target;
            }
        };
    }

    /**
     * Returns a view in C order of an array stored in Fortran order. There, each element of the tensor is stored as a
     * contiguous run, with one value for each of the {@code rows}.
     */
    static Region fromFortran(Region stored, long rows, Tensor tensor, int width) {
        long rowBytes = (long) tensor.elements() * width;
        long runBytes = rows * width;
        return new Region(stored.size()) {
            @Override
            protected ArrowBuf fetch(long offset, long bytes, BufferOwner memory) throws IOException {
                ArrowBuf target = memory.allocate(bytes);
                int[] elementOfRun = new int[tensor.elements()];
                for (int element = 0; element < elementOfRun.length; element++) {
                    elementOfRun[(int) tensor.placeOf(element)] = element;
                }
                long first = offset / rowBytes;
                long count = bytes / rowBytes;
                for (int run = 0, runs; run < elementOfRun.length; run += runs) {
                    runs = (int) Math.max(1, Math.min(elementOfRun.length - run, WINDOW_BYTES / runBytes));
                    try (BufferOwner scratch = new BufferOwner()) {
                        long window = stored.read(
                                        run * runBytes + first * width, (runs - 1) * runBytes + count * width, scratch)
                                .memoryAddress();
                        for (int i = 0; i < runs; i++) {
                            long to = target.memoryAddress() + (long) elementOfRun[run + i] * width;
                            spread(window + i * runBytes, to, count, width, rowBytes);
                        }
                    }
                }
                return target;
            }
        };
    }

    /** Returns a view of one field of {@code count} records, packed back to back. It must be read whole. */
    static Region field(ArrowBuf records, int count, int recordBytes, long start, long fieldBytes) {
        return new Region(count * fieldBytes) {
            @Override
            protected ArrowBuf fetch(long offset, long bytes, BufferOwner memory) {
                ArrowBuf target = memory.allocate(size());
                for (long record = 0; record < count; record++) {
                    target.setBytes(record * fieldBytes, records, record * recordBytes + start, fieldBytes);
                }
                return target;
            }
        };
    }

    private static void spread(long from, long to, long count, int width, long stride) {
        for (long i = 0; i < count; i++) {
            switch (width) {
                case Long.BYTES -> Platform.putLong(null, to + i * stride, Platform.getLong(null, from + i * width));
                case Integer.BYTES -> Platform.putInt(null, to + i * stride, Platform.getInt(null, from + i * width));
                default -> Platform.copyMemory(null, from + i * width, null, to + i * stride, width);
            }
        }
    }
}
