package dev.gpuops.spark.io.arrow;

import static dev.gpuops.spark.io.TestFiles.concat;
import static dev.gpuops.spark.io.TestFiles.hex;
import static dev.gpuops.spark.io.TestFiles.integers;
import static dev.gpuops.spark.io.TestFiles.latin1;
import static dev.gpuops.spark.io.TestFiles.padded;
import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.flatbuffers.FlatBufferBuilder;
import dev.gpuops.ErrorClass;
import dev.gpuops.spark.io.TestFiles;
import dev.gpuops.spark.io.TestFiles.Contents;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Random;
import java.util.stream.Stream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import org.apache.arrow.flatbuf.Block;
import org.apache.arrow.flatbuf.Buffer;
import org.apache.arrow.flatbuf.Endianness;
import org.apache.arrow.flatbuf.Field;
import org.apache.arrow.flatbuf.FieldNode;
import org.apache.arrow.flatbuf.Footer;
import org.apache.arrow.flatbuf.Int;
import org.apache.arrow.flatbuf.Message;
import org.apache.arrow.flatbuf.MessageHeader;
import org.apache.arrow.flatbuf.MetadataVersion;
import org.apache.arrow.flatbuf.RecordBatch;
import org.apache.arrow.flatbuf.Schema;
import org.apache.arrow.flatbuf.Type;
import org.apache.arrow.flatbuf.Utf8;
import org.junit.jupiter.api.Test;

/**
 * Files and streams that are laid out by hand, as Arrow's "Columnar Format" describes them. Only the metadata comes
 * from the classes that FlatBuffers generates. The columns are {@code n int, s string}.
 */
class ArrowFormatTest {
    private static final TestFiles FILES = new TestFiles(new ArrowFormat(), Map.of());
    private static final byte[] CONTINUATION = hex("ffffffff");

    /** A record batch, with a NULL count for each column and the buffers of all columns. */
    private record Batch(int rows, long[] nulls, byte[]... buffers) {
        static Batch of(List<Integer> numbers, List<String> texts) {
            long[] offsets = new long[texts.size() + 1];
            byte[] characters = {};
            for (int i = 0; i < texts.size(); i++) {
                characters =
                        concat(characters, Objects.toString(texts.get(i), "").getBytes(StandardCharsets.UTF_8));
                offsets[i + 1] = characters.length;
            }
            return new Batch(
                    numbers.size(),
                    new long[] {Collections.frequency(numbers, null), Collections.frequency(texts, null)},
                    validity(numbers),
                    ints(numbers.stream().mapToLong(n -> n == null ? -1 : n).toArray()),
                    validity(texts),
                    ints(offsets),
                    characters);
        }

        /** The validity bitmap. It is empty if there is no NULL, which the format allows. */
        private static byte[] validity(List<?> values) {
            byte[] bits = new byte[(values.size() + 7) / 8];
            for (int i = 0; i < values.size(); i++) {
                bits[i / 8] |= (byte) (values.get(i) == null ? 0 : 1 << (i % 8));
            }
            return values.stream().anyMatch(Objects::isNull) ? bits : new byte[0];
        }

        byte[] body() {
            return concat(Stream.of(buffers).map(TestFiles::padded).toArray(byte[][]::new));
        }

        /** The batch's message header. The loops run backward because FlatBuffers builds each vector from its end. */
        byte[] metadata() {
            FlatBufferBuilder out = new FlatBufferBuilder();
            RecordBatch.startNodesVector(out, nulls.length);
            for (int i = nulls.length - 1; i >= 0; i--) {
                FieldNode.createFieldNode(out, rows, nulls[i]);
            }
            int nodes = out.endVector();
            RecordBatch.startBuffersVector(out, buffers.length);
            for (int i = buffers.length - 1, offset = body().length; i >= 0; i--) {
                offset -= padded(buffers[i]).length;
                Buffer.createBuffer(out, offset, buffers[i].length);
            }
            int header = RecordBatch.createRecordBatch(out, rows, nodes, out.endVector(), 0, 0);
            return message(out, MessageHeader.RecordBatch, header, body().length);
        }
    }

    private static byte[] ints(long... values) {
        return integers(LITTLE_ENDIAN, Integer.BYTES, values);
    }

    private static int schema(FlatBufferBuilder out, short endianness) {
        int number = field(out, "n", Type.Int, Int.createInt(out, 32, true));
        Utf8.startUtf8(out);
        int text = field(out, "s", Type.Utf8, Utf8.endUtf8(out));
        return Schema.createSchema(out, endianness, Schema.createFieldsVector(out, new int[] {number, text}), 0, 0);
    }

    private static int field(FlatBufferBuilder out, String name, byte kind, int type) {
        return Field.createField(out, out.createString(name), true, kind, type, 0, 0, 0);
    }

    private static byte[] message(FlatBufferBuilder out, byte kind, int header, int bodyBytes) {
        out.finish(Message.createMessage(out, MetadataVersion.V5, kind, header, bodyBytes, 0));
        return padded(out.sizedByteArray());
    }

    private static byte[] schemaMessage(short endianness) {
        FlatBufferBuilder out = new FlatBufferBuilder();
        return message(out, MessageHeader.Schema, schema(out, endianness), 0);
    }

    /** Before Arrow 0.15, a message had no continuation marker, and four more bytes of padding instead. */
    private static byte[] framed(byte[] metadata, boolean isLegacy) {
        return isLegacy
                ? concat(ints(metadata.length + 4), metadata, new byte[4])
                : concat(CONTINUATION, ints(metadata.length), metadata);
    }

    private static byte[] stream(boolean isLegacy, Batch... batches) {
        byte[] bytes = framed(schemaMessage(Endianness.Little), isLegacy);
        for (Batch batch : batches) {
            bytes = concat(bytes, framed(batch.metadata(), isLegacy), batch.body());
        }
        return concat(bytes, isLegacy ? new byte[0] : CONTINUATION, ints(0));
    }

    private static byte[] file(Batch... batches) {
        byte[] start = concat(padded(latin1("ARROW1")), stream(false, batches));
        FlatBufferBuilder out = new FlatBufferBuilder();
        int schema = schema(out, Endianness.Little);
        Footer.startRecordBatchesVector(out, batches.length);
        for (int i = batches.length - 1, offset = start.length - 8; i >= 0; i--) {
            int metadataBytes = 8 + batches[i].metadata().length;
            offset -= metadataBytes + batches[i].body().length;
            Block.createBlock(out, offset, metadataBytes, batches[i].body().length);
        }
        out.finish(Footer.createFooter(out, MetadataVersion.V5, schema, 0, out.endVector(), 0));
        byte[] footer = out.sizedByteArray();
        return concat(start, footer, ints(footer.length), latin1("ARROW1"));
    }

    private static Batch twoRows(byte[] numbers, byte[] offsets) {
        return new Batch(2, new long[2], new byte[0], numbers, new byte[0], offsets, latin1("abc"));
    }

    @Test
    void theExamplesOfTheSpecificationAreRead() {
        Batch batch = new Batch(
                4, new long[] {1, 2}, hex("0d"), ints(1, 0, 2, 4), hex("09"), ints(0, 3, 3, 3, 7), latin1("joemark"));
        assertThat(FILES.read(file(batch)))
                .isEqualTo(Map.of(
                        "n", Contents.of("int", 1, null, 2, 4), "s", Contents.of("string", "joe", null, null, "mark")));
    }

    @Property(tries = 60, seed = "1")
    void anySplitsOfAFileOrAStreamGiveEachRowOnce(@ForAll long seed) {
        Random random = new Random(seed);
        List<Integer> numbers = new ArrayList<>();
        List<String> texts = new ArrayList<>();
        Batch[] batches = new Batch[random.nextInt(5)];
        for (int i = 0; i < batches.length; i++) {
            int from = numbers.size();
            for (int left = random.nextInt(20); left > 0; left--) {
                numbers.add(random.nextInt(6) == 0 ? null : random.nextInt());
                texts.add(random.nextInt(6) == 0 ? null : "a\u00e9".repeat(random.nextInt(5)));
            }
            batches[i] = Batch.of(numbers.subList(from, numbers.size()), texts.subList(from, texts.size()));
        }
        for (byte[] bytes : List.of(file(batches), stream(false, batches), stream(true, batches))) {
            assertThat(FILES.read(
                            bytes,
                            random.longs(random.nextInt(4), 1, bytes.length)
                                    .sorted()
                                    .toArray()))
                    .isEqualTo(Map.of("n", new Contents("int", numbers), "s", new Contents("string", texts)));
        }
    }

    @Test
    void aTruncatedFileOrStreamIsRefusedAtEveryLength() {
        // The body contains the bytes of an end-of-stream marker, in the middle and at its end. So some truncated
        // streams end with those bytes and look complete.
        Batch batch = new Batch(2, new long[2], new byte[0], ints(-1, 0), new byte[0], ints(0, 0, 8), ints(-1, 0));
        FILES.assertEveryTruncationIsRefused(file(batch), "ARROW1".length());
        FILES.assertEveryTruncationIsRefused(stream(false, batch), CONTINUATION.length);
    }

    @Test
    void aRefusalSaysWhatIsWrongWithTheFile() {
        ErrorClass invalid = ErrorClass.INVALID_FILE;
        FILES.assertRefused(
                concat(framed(schemaMessage(Endianness.Big), false), CONTINUATION, ints(0)),
                ErrorClass.UNSUPPORTED_TYPE,
                "is big-endian Arrow");
        FILES.assertRefused(latin1("FEA1\0\0\0\0"), invalid, "is Feather version 1");
        FILES.assertRefused(concat(CONTINUATION, ints(0)), invalid, "does not begin with a schema");
        FILES.assertRefused(
                file(twoRows(ints(1), ints(0, 1, 3))), invalid, "8 bytes at position 0 of a part that has 4");
        FILES.assertRefused(file(twoRows(ints(1, 2), ints(0, 3, 1))), invalid, "offset 1 is negative or out of order");
        FILES.assertRefused(file(twoRows(ints(1, 2), ints(0, 1, 4))), invalid, "of a part that has 3");
        FILES.assertRefused(file(new Batch(1, new long[1], new byte[0], ints(1))), invalid, "does not fit the schema");
    }
}
