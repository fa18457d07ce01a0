package dev.gpuops.spark.io.npy;

import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.core.json.JsonReadFeature;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.json.JsonMapper;
import dev.gpuops.ErrorClass;
import dev.gpuops.spark.io.ReadErrors;
import dev.gpuops.spark.io.Region;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.LongStream;

/**
 * The header of an array in NumPy's format. It is a Python literal, which is converted to JSON and parsed, never
 * evaluated.
 *
 * @param bytes the offset at which the elements begin: the header's length, including the magic string and the version
 *     and length fields
 */
@SuppressWarnings("ArrayRecordComponent")
record NpyHeader(JsonNode type, boolean isFortran, long[] shape, long bytes) {
    private static final String MAGIC = "\223NUMPY";
    private static final int MOST_BYTES = 1 << 20;
    private static final int ALIGNMENT = 64;

    /** Matches a Python string, or a token that JSON spells differently. Python 2 also wrote u'text' and 3L. */
    private static final Pattern TOKEN =
            Pattern.compile("u?('(?:[^'\\\\]++|\\\\.)*+'|\"(?:[^\"\\\\]++|\\\\.)*+\")|[()L]|True|False");

    private static final ObjectMapper JSON = JsonMapper.builder()
            .enable(JsonReadFeature.ALLOW_SINGLE_QUOTES, JsonReadFeature.ALLOW_TRAILING_COMMA)
            .build();

    static NpyHeader read(Region file) throws IOException {
        if (!file.hasAt(0, MAGIC)) {
            throw ErrorClass.INVALID_FILE.error(" is not in NumPy's npy or npz format: it does not begin as one.");
        }
        ByteBuffer start = file.bytes(MAGIC.length(), 2 + Integer.BYTES);
        int version = start.get(0);
        long length = version == 1 ? Short.toUnsignedInt(start.getShort(2)) : Integer.toUnsignedLong(start.getInt(2));
        if (version < 1 || version > 3 || length > MOST_BYTES) {
            throw ReadErrors.corrupt("it claims version %d and a header of %d bytes", version, length);
        }
        long textStart = MAGIC.length() + 2L + (version == 1 ? Short.BYTES : Integer.BYTES);
        JsonNode header = parse((version == 3 ? StandardCharsets.UTF_8 : StandardCharsets.ISO_8859_1)
                .decode(file.bytes(textStart, (int) length)));
        if (!header.path("fortran_order").isBoolean() || !header.path("shape").isArray()) {
            throw ReadErrors.corrupt("its header gives no order, or no shape");
        }
        return new NpyHeader(
                header.path("descr"),
                header.path("fortran_order").asBoolean(),
                sizes(header.path("shape")),
                textStart + length);
    }

    private static JsonNode parse(CharSequence python) {
        String json = TOKEN.matcher(python)
                .replaceAll(token -> Matcher.quoteReplacement(
                        switch (token.group()) {
                            case "(" -> "[";
                            case ")" -> "]";
                            case "L" -> "";
                            case "True", "False" -> token.group().toLowerCase(Locale.ROOT);
                            default -> token.group(1).replace("\\\\", "\\u005c").replace("\\x", "\\u00");
                        }));
        try {
            return JSON.readTree(json);
        } catch (JsonProcessingException e) {
            throw ReadErrors.corrupt("its header cannot be parsed (%s)", e.getOriginalMessage());
        }
    }

    /** Returns the sizes in a shape tuple, or an empty array if the tuple is missing. */
    static long[] sizes(JsonNode tuple) {
        long[] sizes = new long[tuple.size()];
        for (int axis = 0; axis < sizes.length; axis++) {
            JsonNode size = tuple.path(axis);
            if (!size.isIntegralNumber() || !size.canConvertToLong() || size.asLong() < 0) {
                throw ReadErrors.corrupt("it claims the shape %s", tuple);
            }
            sizes[axis] = size.asLong();
        }
        return sizes;
    }

    /** The header of an array in C's order, for a type's code such as {@code <f8}. */
    static byte[] write(String type, long[] shape) {
        String sizes = LongStream.of(shape).mapToObj(size -> size + ",").collect(Collectors.joining(" "));
        String text = "{'descr': '" + type + "', 'fortran_order': False, 'shape': (" + sizes + "), }";
        int before = MAGIC.length() + 2 + Short.BYTES;
        text += " ".repeat(Math.floorMod(-(before + text.length() + 1), ALIGNMENT)) + "\n";
        return ByteBuffer.allocate(before + text.length())
                .order(ByteOrder.LITTLE_ENDIAN)
                .put((MAGIC + "\1\0").getBytes(StandardCharsets.ISO_8859_1))
                .putShort((short) text.length())
                .put(text.getBytes(StandardCharsets.ISO_8859_1))
                .array();
    }
}
