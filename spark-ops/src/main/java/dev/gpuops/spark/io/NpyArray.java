package dev.gpuops.spark.io;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.column.Limits;
import java.io.IOException;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;

/** One array in NumPy's format: a header, which is matched as text and never evaluated, and the elements. */
final class NpyArray {
    static final String MAGIC = "\223NUMPY";

    private static final int MOST_HEADER_BYTES = 1 << 16;
    private static final Pattern TYPE = entry("descr", "(\\[|['\"][^'\"]*)");
    private static final Pattern ORDER = entry("fortran_order", "(True|False)");
    private static final Pattern SHAPE = entry("shape", "\\(([0-9L,\\s]*)\\)");
    private static final Pattern NUMBERS = Pattern.compile("([<>|=]?)([biufc])([0-9]{1,2})");

    private final long rows;
    private final Tensor tensor;
    private final boolean transposed;
    private final NumberType element;
    private final Region elements;

    NpyArray(Region file, boolean widenUnsigned) throws IOException {
        if (!file.hasAt(0, MAGIC)) {
            throw ErrorClass.INVALID_FILE.error(" is not in NumPy's npy or npz format: it does not begin as one.");
        }
        ByteBuffer start = file.bytes(MAGIC.length(), 2 + Integer.BYTES);
        int version = start.get(0);
        long length = version == 1 ? Short.toUnsignedInt(start.getShort(2)) : Integer.toUnsignedLong(start.getInt(2));
        if (version < 1 || version > 3 || length > MOST_HEADER_BYTES) {
            throw ReadErrors.corrupt("it claims version %d and a header of %d bytes", version, length);
        }
        long headerStart = MAGIC.length() + 2L + (version == 1 ? Short.BYTES : Integer.BYTES);
        String header = StandardCharsets.UTF_8
                .decode(file.bytes(headerStart, (int) length))
                .toString();

        Matcher type = numbersOf(find(TYPE, header, "type"));
        char kind = type.group(2).charAt(0);
        int width = Integer.parseInt(type.group(3));
        element = elementOf(kind, width, widenUnsigned);
        long[] shape = shapeOf(find(SHAPE, header, "shape"));
        rows = shape[0];
        int rank = shape.length - 1;
        transposed = find(ORDER, header, "order").equals("True") && rank > 0;
        tensor = transposed
                ? new Tensor(
                        IntStream.range(0, rank).mapToLong(i -> shape[rank - i]).toArray(),
                        IntStream.range(0, rank).map(i -> rank - 1 - i).toArray())
                : new Tensor(Arrays.copyOfRange(shape, 1, shape.length));
        long rowBytes = (long) tensor.elements() * width;
        Limits.require((double) rowBytes, "of " + rowBytes + " bytes in each row");

        Region stored = file.part(headerStart + length, file.size() - headerStart - length);
        BigInteger claimed = BigInteger.valueOf(rows).multiply(BigInteger.valueOf(rowBytes));
        if (!claimed.equals(BigInteger.valueOf(stored.size())) || (rowBytes == 0 && rows > Integer.MAX_VALUE)) {
            throw ReadErrors.corrupt(
                    "its shape %s takes %d bytes, but it holds %d", Arrays.toString(shape), claimed, stored.size());
        }
        Region ordered = transposed ? Reordered.fromFortran(stored, rows, tensor, width) : stored;
        boolean swapped = type.group(1).equals(">") && width > 1;
        elements = swapped ? Reordered.fromBigEndian(ordered, kind == 'c' ? width / 2 : width) : ordered;
    }

    private static Pattern entry(String key, String value) {
        return Pattern.compile("['\"]" + key + "['\"]\\s*+:\\s*+" + value);
    }

    private static String find(Pattern entry, String header, String what) {
        Matcher matcher = entry.matcher(header);
        if (!matcher.find()) {
            throw ReadErrors.corrupt("its header gives no %s", what);
        }
        return matcher.group(1);
    }

    /** {@code described} is a bracket, or a quote and the type's code. */
    private static Matcher numbersOf(String described) {
        String code = described.substring(1);
        if (code.matches(".?O.*")) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    " holds pickled Python objects, which are never loaded. Save an array of numbers.");
        }
        Matcher numbers = NUMBERS.matcher(code);
        if (!numbers.matches()) {
            throw ReadErrors.unsupported(described.equals("[") ? "of a structured array" : code);
        }
        return numbers;
    }

    private static NumberType elementOf(char kind, int width, boolean widenUnsigned) {
        if (kind == 'i' || kind == 'u') {
            return NumberType.integer(width, kind == 'u' && widenUnsigned);
        }
        return switch (kind + "" + width) {
            case "b1" -> NumberType.plain(DataTypes.BooleanType);
            case "f2", "f4", "f8" -> NumberType.floating(width);
            case "c8" -> NumberType.complex(DataTypes.FloatType);
            case "c16" -> NumberType.complex(DataTypes.DoubleType);
            default -> throw ReadErrors.unsupported(kind + "" + width);
        };
    }

    private static long[] shapeOf(String tuple) {
        // Python 2 wrote long integers as 3L.
        List<String> sizes = Arrays.stream(tuple.split("[L,\\s]+", -1))
                .filter(size -> !size.isEmpty())
                .toList();
        if (sizes.isEmpty()) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(" is a single value, with no axis to make rows of.");
        }
        if (sizes.stream().anyMatch(size -> size.length() > 18)) {
            throw ReadErrors.corrupt("it claims the shape (%s)", tuple);
        }
        return sizes.stream().mapToLong(Long::parseLong).toArray();
    }

    long rows() {
        return rows;
    }

    long bytes() {
        return elements.size();
    }

    boolean isTransposed() {
        return transposed;
    }

    DataType type() {
        return tensor.typeOf(element.type());
    }

    ColumnReader reader() {
        return tensor.nest(element.reader().apply(elements));
    }
}
