package dev.gpuops.spark.io;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.column.PlainValues;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import scala.jdk.javaapi.CollectionConverters;

/** Reads a file of one format from a byte array, and checks that the reader leaks no memory, even after an error. */
public final class TestFiles {
    private final TableFormat format;
    private final Map<String, String> options;

    /** A column's type as Spark prints it, and its rows as {@link PlainValues}. */
    public record Contents(String type, List<?> rows) {
        public static Contents of(String type, Object... rows) {
            return new Contents(type, Arrays.asList(rows));
        }
    }

    public TestFiles(TableFormat format, Map<String, String> options) {
        this.format = format;
        this.options = options;
    }

    public static byte[] concat(byte[]... parts) {
        ByteArrayOutputStream all = new ByteArrayOutputStream();
        Stream.of(parts).forEach(all::writeBytes);
        return all.toByteArray();
    }

    public static byte[] hex(String digits) {
        return HexFormat.of().parseHex(digits.replace(" ", ""));
    }

    public static byte[] latin1(String text) {
        return text.getBytes(StandardCharsets.ISO_8859_1);
    }

    /** The low {@code width} bytes of each value. */
    public static byte[] integers(ByteOrder order, int width, long... values) {
        byte[] bytes = new byte[values.length * width];
        for (int i = 0; i < bytes.length; i++) {
            int significance = order == ByteOrder.LITTLE_ENDIAN ? i % width : width - 1 - i % width;
            bytes[i] = (byte) (values[i / width] >> (Byte.SIZE * significance));
        }
        return bytes;
    }

    public static byte[] doubles(ByteOrder order, double... values) {
        return integers(
                order,
                Double.BYTES,
                DoubleStream.of(values).mapToLong(Double::doubleToRawLongBits).toArray());
    }

    /** Pads with zeros to a multiple of eight bytes. */
    public static byte[] padded(byte[] bytes) {
        return Arrays.copyOf(bytes, (bytes.length + 7) / 8 * 8);
    }

    /**
     * The expected contents of a strided array, as nested lists. The element at index (i, j, ...) is
     * {@code values[start + i * strides[0] + j * strides[1] + ...]}.
     */
    public static List<?> nested(long[] values, int start, int[] shape, int[] strides, int axis) {
        return IntStream.range(0, shape[axis])
                .map(i -> start + i * strides[axis])
                .mapToObj(at ->
                        axis + 1 < shape.length ? nested(values, at, shape, strides, axis + 1) : (Object) values[at])
                .toList();
    }

    /**
     * Reads all columns. The file is split at the ascending byte offsets {@code cuts}, and each split is read
     * separately, as a Spark task would read it.
     */
    public Map<String, Contents> read(byte[] file, long... cuts) {
        Map<String, String> types = new HashMap<>();
        Map<String, List<Object>> rows = new HashMap<>();
        long held = BufferOwner.bytesInUse();
        try {
            for (int i = 0; i <= cuts.length; i++) {
                FileTable.Split split =
                        new FileTable.Split(i == 0 ? 0 : cuts[i - 1], i == cuts.length ? file.length : cuts[i]);
                ReadErrors.of("file", () -> readSplit(file, split, types, rows));
            }
        } finally {
            assertThat(BufferOwner.bytesInUse()).isEqualTo(held);
        }
        return types.keySet().stream()
                .collect(Collectors.toMap(name -> name, name -> new Contents(types.get(name), rows.get(name))));
    }

    private Void readSplit(
            byte[] file, FileTable.Split split, Map<String, String> types, Map<String, List<Object>> rows)
            throws IOException {
        Options given = new Options(scala.collection.immutable.Map.from(CollectionConverters.asScala(options)));
        try (FileTable table = format.open(region(file), List.of(), given);
                BufferOwner memory = new BufferOwner()) {
            List<String> names = table.names();
            List<Integer> columns = IntStream.range(0, names.size()).boxed().toList();
            for (int column : columns) {
                types.put(names.get(column), table.type(column).catalogString());
                rows.putIfAbsent(names.get(column), new ArrayList<>());
            }
            for (FileTable.Section section = table.next(split, columns);
                    section != null;
                    section = table.next(split, columns)) {
                // Read three rows at a time, so that most slices start mid-buffer and mid-byte in a validity bitmap.
                for (long from = section.firstRow(); from < section.endRow(); from += 3) {
                    Slice slice = new Slice(from, (int) Math.min(3, section.endRow() - from), memory);
                    for (int column : columns) {
                        ColumnVector[] vector = {section.columns().get(column).read(slice)};
                        new ColumnarBatch(vector, slice.count())
                                .rowIterator()
                                .forEachRemaining(row ->
                                        rows.get(names.get(column)).add(PlainValues.at(row, 0, table.type(column))));
                    }
                }
            }
        }
        return null;
    }

    private static Region region(byte[] file) {
        return new Region(file.length) {
            @Override
            protected ArrowBuf fetch(long offset, long bytes, BufferOwner memory) {
                ArrowBuf buffer = memory.allocate(bytes);
                buffer.setBytes(0, file, (int) offset, (int) bytes);
                return buffer;
            }
        };
    }

    public void assertRefused(byte[] file, ErrorClass errorClass, String words) {
        assertThatThrownBy(() -> read(file), "a file of %d bytes", file.length)
                .isInstanceOfSatisfying(
                        GpuOpsException.class, e -> assertThat(e.errorClass()).isEqualTo(errorClass))
                .hasMessageContaining(words);
    }

    /**
     * Truncates the file to every shorter length, and expects an error each time. Below {@code recognized} bytes the
     * magic number is incomplete, so the error must report a wrong format instead of a truncated file.
     */
    public void assertEveryTruncationIsRefused(byte[] file, int recognized) {
        for (int length = 0; length < file.length; length++) {
            assertRefused(
                    Arrays.copyOf(file, length),
                    ErrorClass.INVALID_FILE,
                    length < recognized ? "file is not " : " is truncated or corrupt: ");
        }
    }
}
