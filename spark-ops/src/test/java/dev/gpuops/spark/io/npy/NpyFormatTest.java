package dev.gpuops.spark.io.npy;

import static dev.gpuops.spark.io.TestFiles.concat;
import static dev.gpuops.spark.io.TestFiles.doubles;
import static dev.gpuops.spark.io.TestFiles.hex;
import static dev.gpuops.spark.io.TestFiles.integers;
import static dev.gpuops.spark.io.TestFiles.latin1;
import static dev.gpuops.spark.io.TestFiles.nested;
import static java.nio.ByteOrder.BIG_ENDIAN;
import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.io.TestFiles;
import dev.gpuops.spark.io.TestFiles.Contents;
import java.math.BigDecimal;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Random;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import org.junit.jupiter.api.Test;

/** Files that are built byte by byte, as {@code numpy.lib.format} describes them. */
class NpyFormatTest {
    private static final TestFiles FILES = new TestFiles(new NpyFormat(), Map.of());

    private static byte[] file(int version, String dictionary, byte[] data) {
        int lengthBytes = version == 1 ? 2 : 4;
        byte[] text = dictionary.getBytes(version == 3 ? StandardCharsets.UTF_8 : StandardCharsets.ISO_8859_1);
        byte[] padding = latin1(" ".repeat(Math.floorMod(-(8 + lengthBytes + text.length + 1), 64)) + "\n");
        return concat(
                latin1("\223NUMPY"),
                new byte[] {(byte) version, 0},
                integers(LITTLE_ENDIAN, lengthBytes, text.length + padding.length),
                text,
                padding,
                data);
    }

    private static String dictionary(String type, boolean isFortran, String shape) {
        return "{'descr': %s, 'fortran_order': %s, 'shape': %s, }".formatted(type, isFortran ? "True" : "False", shape);
    }

    private static byte[] file(String type, String shape, byte[] data) {
        return file(1, dictionary(type, false, shape), data);
    }

    private static void assertHolds(byte[] file, String type, Object... rows) {
        assertThat(FILES.read(file)).isEqualTo(Map.of("value", Contents.of(type, rows)));
    }

    @Property(tries = 80, seed = "1")
    void anyShapeIsReadInEitherOrderOfAxesAndOfBytes(@ForAll long seed) {
        Random random = new Random(seed);
        int[] shape = random.ints(1 + random.nextInt(4), 1, 5).toArray();
        shape[0] = random.nextInt(9);
        boolean isFortran = random.nextBoolean();
        int[] strides = new int[shape.length];
        int count = 1;
        for (int i = 0; i < shape.length; i++) {
            int axis = isFortran ? i : shape.length - 1 - i;
            strides[axis] = count;
            count *= shape[axis];
        }
        boolean isWide = random.nextBoolean();
        long[] values =
                random.longs(count).map(bits -> isWide ? bits : bits >>> 32).toArray();
        ByteOrder order = random.nextBoolean() ? LITTLE_ENDIAN : BIG_ENDIAN;
        String type = (order == LITTLE_ENDIAN ? "'<" : "'>") + (isWide ? "i8'" : "u4'");
        String tuple = Arrays.toString(shape).replace("[", "(").replace("]", ",)");
        byte[] file = file(
                1 + random.nextInt(3), dictionary(type, isFortran, tuple), integers(order, isWide ? 8 : 4, values));
        int rank = shape.length - 1;
        assertThat(FILES.read(file, random.longs(2, 1, file.length).sorted().toArray()))
                .containsEntry(
                        "value",
                        new Contents(
                                "array<".repeat(rank) + "bigint" + ">".repeat(rank),
                                nested(values, 0, shape, strides, 0)));
    }

    @Test
    void fortranOrderStoresColumnAfterColumn() {
        assertHolds(
                file(1, dictionary("'>i2'", true, "(2, 3)"), hex("0001 0002 0003 0004 0005 ffff")),
                "array<smallint>",
                List.of((short) 1, (short) 3, (short) 5),
                List.of((short) 2, (short) 4, (short) -1));
    }

    @Test
    void eachKindOfElementIsReadInBothByteOrders() {
        for (ByteOrder order : List.of(LITTLE_ENDIAN, BIG_ENDIAN)) {
            String mark = order == LITTLE_ENDIAN ? "'<" : "'>";
            assertHolds(file(mark + "f2'", "(2,)", integers(order, 2, 0x3e00, 0x8000)), "float", 1.5f, -0f);
            assertHolds(file(mark + "f8'", "(2,)", doubles(order, 0.1, Double.NaN)), "double", 0.1, Double.NaN);
            assertHolds(
                    file(mark + "c8'", "(1,)", integers(order, 4, 0x3f800000, 0xc0000000L)),
                    "struct<re:float,im:float>",
                    List.of(1f, -2f));
            assertHolds(
                    file(mark + "u8'", "(1,)", integers(order, 8, -2)),
                    "decimal(20,0)",
                    new BigDecimal("18446744073709551614"));
            assertHolds(
                    file(mark + "U2'", "(2,)", integers(order, 4, 'a', 0, 0xe9, 0x1f600)),
                    "string",
                    "a",
                    "\u00e9\ud83d\ude00");
            assertHolds(
                    file(mark + "M8[ms]'", "(2,)", integers(order, 8, -3, Long.MIN_VALUE)),
                    "timestamp_ntz",
                    -3000L,
                    null);
        }
        assertHolds(file("'|b1'", "(2,)", hex("01 00")), "boolean", true, false);
    }

    @Test
    void aRecordHasPaddingTitlesAndFieldsOfEitherByteOrder() {
        String fields = "[('(True)', '>i4'), ('', '|V2'), (('title', '\u03bb'), '<u2', (2,))]";
        assertHolds(
                file(3, dictionary(fields, false, "(2,)"), hex("00000102 eeee 0300 ffff  fffffffe eeee 0001 0500")),
                "struct<(True):int,\u03bb:array<int>>",
                List.of(258, List.of(3, 65535)),
                List.of(-2, List.of(256, 5)));
    }

    @Test
    void aHeaderOfPython2AndAnArrayWithNoAxesAreRead() {
        assertHolds(file(1, "{u'shape': (1L,), u'fortran_order': False, u'descr': u'<i4'}", hex("07000000")), "int", 7);
        assertHolds(file("'<i4'", "()", hex("07000000")), "int", 7);
    }

    @Test
    void aTruncatedFileIsRefusedAtEveryLength() {
        for (int version = 1; version <= 2; version++) {
            FILES.assertEveryTruncationIsRefused(file(version, dictionary("'<i4'", false, "(3, 2)"), new byte[24]), 6);
        }
    }

    @Test
    void aRefusalSaysWhatIsWrongWithTheHeader() {
        ErrorClass invalid = ErrorClass.INVALID_FILE;
        FILES.assertRefused(file("'<i4'", "(2,)", new byte[12]), invalid, "shape [2] takes 8 bytes, but it holds 12");
        FILES.assertRefused(file("'<i4'", "(-1,)", new byte[4]), invalid, "it claims the shape [-1]");
        FILES.assertRefused(file("'<i4'", "(1 + 1,)", new byte[8]), invalid, "its header cannot be parsed");
        FILES.assertRefused(file(1, "{'descr': '<i4', 'shape': (1,)}", new byte[4]), invalid, "gives no order");
        FILES.assertRefused(file(4, dictionary("'<i4'", false, "(1,)"), new byte[4]), invalid, "claims version 4");
        FILES.assertRefused(file("'|O'", "(1,)", new byte[8]), ErrorClass.UNSUPPORTED_TYPE, "pickled Python objects");
        FILES.assertRefused(file("'<f16'", "(1,)", new byte[16]), ErrorClass.UNSUPPORTED_TYPE, "has the type <f16");
    }
}
