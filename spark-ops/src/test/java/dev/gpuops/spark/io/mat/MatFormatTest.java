package dev.gpuops.spark.io.mat;

import static dev.gpuops.spark.io.TestFiles.concat;
import static dev.gpuops.spark.io.TestFiles.doubles;
import static dev.gpuops.spark.io.TestFiles.integers;
import static dev.gpuops.spark.io.TestFiles.latin1;
import static dev.gpuops.spark.io.TestFiles.nested;
import static dev.gpuops.spark.io.TestFiles.padded;
import static java.nio.ByteOrder.BIG_ENDIAN;
import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.io.TestFiles;
import dev.gpuops.spark.io.TestFiles.Contents;
import java.nio.ByteOrder;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.IntStream;
import java.util.zip.Deflater;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import org.junit.jupiter.api.Test;

/** Files of version 5 to 7 that are built byte by byte, as MathWorks' "MAT-File Format" describes them. */
class MatFormatTest {
    private static final TestFiles FILES = new TestFiles(new MatFormat(), Map.of());
    private static final List<Writer> WRITERS = List.of(new Writer(LITTLE_ENDIAN), new Writer(BIG_ENDIAN));

    private static final int MI_INT8 = 1;
    private static final int MI_UINT8 = 2;
    private static final int MI_INT16 = 3;
    private static final int MI_UINT16 = 4;
    private static final int MI_INT32 = 5;
    private static final int MI_UINT32 = 6;
    private static final int MI_DOUBLE = 9;
    private static final int MI_INT64 = 12;
    private static final int MI_MATRIX = 14;
    private static final int MI_COMPRESSED = 15;

    private static final int MX_CELL = 1;
    private static final int MX_STRUCT = 2;
    private static final int MX_CHAR = 4;
    private static final int MX_SPARSE = 5;
    private static final int MX_DOUBLE = 6;
    private static final int MX_UINT8 = 9;
    private static final int MX_INT64 = 14;
    private static final int LOGICAL = 0x200;
    private static final int COMPLEX = 0x800;

    private record Writer(ByteOrder order) {
        byte[] file(byte[]... variables) {
            return concat(
                    latin1("%-116s".formatted("MATLAB 5.0 MAT-file")),
                    new byte[8],
                    integers(order, 2, 0x0100, 'M' << 8 | 'I'),
                    concat(variables));
        }

        /** A data element. One to four bytes of data use the small element format, whose type and size share a word. */
        byte[] element(int type, byte[] data) {
            byte[] tag = data.length > 0 && data.length <= 4
                    ? integers(order, 4, data.length << 16 | type)
                    : integers(order, 4, type, data.length);
            return padded(concat(tag, data));
        }

        byte[] numbers(int type, int width, long... values) {
            return element(type, integers(order, width, values));
        }

        byte[] reals(double... values) {
            return element(MI_DOUBLE, doubles(order, values));
        }

        byte[] array(String name, int flags, int[] sizes, byte[]... parts) {
            return element(
                    MI_MATRIX,
                    concat(
                            numbers(MI_UINT32, 4, flags, 0),
                            numbers(
                                    MI_INT32,
                                    4,
                                    IntStream.of(sizes).asLongStream().toArray()),
                            element(MI_INT8, latin1(name)),
                            concat(parts)));
        }

        byte[] matrix(String name, int flags, int rows, int columns, byte[]... parts) {
            return array(name, flags, new int[] {rows, columns}, parts);
        }

        byte[] compressed(byte[] variable) {
            Deflater deflater = new Deflater();
            deflater.setInput(variable);
            deflater.finish();
            byte[] target = new byte[variable.length + 64];
            int length = deflater.deflate(target);
            deflater.end();
            return concat(integers(order, 4, MI_COMPRESSED, length), Arrays.copyOf(target, length));
        }
    }

    @Property(tries = 60, seed = "1")
    void anyShapeIsReadAlongEitherAxisInEitherByteOrder(@ForAll long seed) {
        Random random = new Random(seed);
        Writer out = WRITERS.get(random.nextInt(2));
        int[] sizes = random.ints(2 + random.nextInt(3), 2, 6).toArray();
        boolean takesLast = random.nextBoolean();
        int[] shape = new int[sizes.length];
        int[] strides = new int[sizes.length];
        int count = 1;
        for (int i = 0; i < sizes.length; i++) {
            int axis = takesLast ? (i + 1) % sizes.length : i;
            shape[axis] = sizes[i];
            strides[axis] = count;
            count *= sizes[i];
        }
        long[] values = random.longs(count).toArray();
        byte[] variable = out.array("matrix", MX_INT64, sizes, out.numbers(MI_INT64, 8, values));
        byte[] file = out.file(random.nextBoolean() ? out.compressed(variable) : variable);
        TestFiles files = new TestFiles(new MatFormat(), Map.of("axis", takesLast ? "last" : "first"));
        int rank = sizes.length - 1;
        assertThat(files.read(file, 1 + random.nextInt(file.length)))
                .containsEntry(
                        "matrix",
                        new Contents(
                                "array<".repeat(rank) + "bigint" + ">".repeat(rank),
                                nested(values, 0, shape, strides, 0)));
    }

    @Test
    void eachKindOfVariableIsAColumn() {
        for (Writer out : WRITERS) {
            byte[] file = out.file(
                    out.matrix("narrow", MX_DOUBLE, 2, 2, out.numbers(MI_INT16, 2, 1, -2, 300, 4)),
                    out.compressed(out.matrix("scalar", MX_DOUBLE, 1, 1, out.numbers(MI_UINT8, 1, 200))),
                    out.matrix("z", MX_DOUBLE | COMPLEX, 1, 2, out.reals(0.5, -0.0), out.numbers(MI_INT8, 1, -1, 2)),
                    out.matrix("flag", MX_UINT8 | LOGICAL, 2, 1, out.numbers(MI_UINT8, 1, 0, 1)),
                    out.matrix("text", MX_CHAR, 2, 2, out.numbers(MI_UINT16, 2, 'a', 0x3bb, 'b', ' ')));
            assertThat(FILES.read(file))
                    .isEqualTo(Map.of(
                            "narrow", Contents.of("array<double>", List.of(1.0, 300.0), List.of(-2.0, 4.0)),
                            "scalar", Contents.of("double", 200.0, 200.0),
                            "z", Contents.of("struct<re:double,im:double>", List.of(0.5, -1.0), List.of(-0.0, 2.0)),
                            "flag", Contents.of("boolean", false, true),
                            "text", Contents.of("string", "ab", "\u03bb")));
        }
    }

    @Test
    void aSparseMatrixIsReadAsDense() {
        for (Writer out : WRITERS) {
            byte[] rowIndices = out.numbers(MI_INT32, 4, 0, 1, 1);
            byte[] columnStarts = out.numbers(MI_INT32, 4, 0, 2, 2, 3);
            assertThat(FILES.read(
                            out.file(out.matrix("s", MX_SPARSE, 2, 3, rowIndices, columnStarts, out.reals(5, 6, 7)))))
                    .isEqualTo(
                            Map.of("s", Contents.of("array<double>", List.of(5.0, 0.0, 0.0), List.of(6.0, 0.0, 7.0))));
        }
    }

    @Test
    void theFieldsOfAStructAreColumns() {
        for (Writer out : WRITERS) {
            byte[] file = out.file(out.matrix(
                    "s",
                    MX_STRUCT,
                    1,
                    1,
                    out.numbers(MI_INT32, 4, 4),
                    out.element(MI_INT8, latin1("x\0\0\0abc\0")),
                    out.matrix("", MX_DOUBLE, 2, 1, out.reals(1, 2)),
                    out.matrix("", MX_DOUBLE, 2, 1, out.reals(3, 4))));
            assertThat(FILES.read(file))
                    .isEqualTo(
                            Map.of("s.x", Contents.of("double", 1.0, 2.0), "s.abc", Contents.of("double", 3.0, 4.0)));
        }
    }

    @Test
    void aTruncatedFileIsRefusedAtEveryLength() {
        for (Writer out : WRITERS) {
            byte[] variable = out.matrix("x", MX_DOUBLE, 2, 2, out.reals(1, 2, 3, 4));
            for (byte[] file : List.of(out.file(variable), out.file(out.compressed(variable)))) {
                // Skip the length 128: the header alone is a valid file with no variables.
                for (int length = "MATLAB".length(); length < file.length; length += length == 127 ? 2 : 1) {
                    FILES.assertRefused(
                            Arrays.copyOf(file, length), ErrorClass.INVALID_FILE, "is truncated or corrupt");
                }
            }
        }
    }

    @Test
    void aRefusalSaysWhatIsWrongWithTheFile() {
        Writer out = WRITERS.get(0);
        ErrorClass invalid = ErrorClass.INVALID_FILE;
        byte[] x = out.matrix("x", MX_DOUBLE, 2, 2, out.reals(1, 2, 3, 4));
        byte[] wrongChecksum = out.file(out.compressed(x));
        wrongChecksum[wrongChecksum.length - 1] ^= 1;
        FILES.assertRefused(wrongChecksum, invalid, "its data cannot be decompressed");
        FILES.assertRefused(out.file(x, x), invalid, "two of its variables have one name");
        FILES.assertRefused(
                out.file(out.matrix("x", MX_DOUBLE, 2, 2, out.reals(1, 2, 3))),
                invalid,
                "3 elements where its sizes claim 4");
        FILES.assertRefused(
                out.file(x, out.matrix("y", MX_DOUBLE, 3, 1, out.reals(1, 2, 3))),
                ErrorClass.SHAPE_MISMATCH,
                "is 3x1 double, but the 2x2 double 'x' gives 2 rows");
        FILES.assertRefused(
                out.file(x, out.matrix("c", MX_CELL, 1, 1, out.matrix("", MX_DOUBLE, 1, 1, out.reals(1)))),
                ErrorClass.UNSUPPORTED_TYPE,
                "column 'c', has the type 1x1 cell");
        FILES.assertRefused(latin1("\211HDF\r\n"), invalid, "is a plain HDF5 file");
        FILES.assertRefused(latin1("# Created by Octave 9"), invalid, "is in Octave's own format");
        FILES.assertRefused(new byte[200], invalid, "is not a MAT-file");
    }
}
