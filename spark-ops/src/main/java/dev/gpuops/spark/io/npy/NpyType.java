package dev.gpuops.spark.io.npy;

import com.fasterxml.jackson.databind.JsonNode;
import dev.gpuops.ErrorClass;
import dev.gpuops.spark.column.Limits;
import dev.gpuops.spark.io.ColumnReader;
import dev.gpuops.spark.io.FileVector;
import dev.gpuops.spark.io.NumberVector;
import dev.gpuops.spark.io.Options;
import dev.gpuops.spark.io.ReadErrors;
import dev.gpuops.spark.io.Region;
import dev.gpuops.spark.io.Slice;
import dev.gpuops.spark.io.StoredType;
import dev.gpuops.spark.io.Tensor;
import dev.gpuops.spark.io.TimeUnits;
import dev.gpuops.spark.io.Vectors;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import java.util.function.LongUnaryOperator;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.arrow.vector.BitVectorHelper;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/** A NumPy dtype: how its values are read into Spark, and the size of each value in bytes. */
record NpyType(StoredType values, int width) {
    private static final Pattern CODE = Pattern.compile("([<>|=]?)([biufcSUMm])([0-9]{1,8})(?:\\[(\\w+)])?");
    private static final Pattern PADDING = Pattern.compile("\\|?V([0-9]{1,8})");
    private static final int MOST_DEPTH = 32;

    private static final Map<String, TimeUnit> UNITS = Map.of(
            "D", TimeUnit.DAYS,
            "h", TimeUnit.HOURS,
            "m", TimeUnit.MINUTES,
            "s", TimeUnit.SECONDS,
            "ms", TimeUnit.MILLISECONDS,
            "us", TimeUnit.MICROSECONDS,
            "ns", TimeUnit.NANOSECONDS);

    /** A field of a structured dtype, which begins at the byte {@code offset} in each record. */
    private record NpyField(long offset, Tensor shape, NpyType element) {}

    /** Parses a dtype description, which is a code such as {@code <f8} or a list of fields. */
    static NpyType of(JsonNode described, Options options) {
        return of(described, options, 0);
    }

    private static NpyType of(JsonNode described, Options options, int depth) {
        if (depth > MOST_DEPTH || !(described.isArray() || described.isTextual())) {
            throw ReadErrors.corrupt("its header gives no type, or one more than %d levels deep", MOST_DEPTH);
        }
        return described.isArray() ? structured(described, options, depth) : simple(described.asText(), options);
    }

    private static NpyType simple(String code, Options options) {
        if (code.matches(".?O.*")) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    " holds pickled Python objects, which are never loaded. Save numbers, or text as astype(str).");
        }
        Matcher parts = CODE.matcher(code);
        if (!parts.matches()) {
            throw ReadErrors.unsupported(code);
        }
        char kind = parts.group(2).charAt(0);
        int size = Integer.parseInt(parts.group(3));
        TimeUnit unit = UNITS.get(String.valueOf(parts.group(4)));
        StoredType values;
        if (kind == 'i' || kind == 'u') {
            values = StoredType.integer(size, kind == 'u' && options.widensUnsigned());
        } else if (kind == 'S' || kind == 'U') {
            values = kind == 'S' ? StoredType.paddedBytes(size) : StoredType.text(size, '\0');
        } else if ((kind == 'M' || kind == 'm') && size == Long.BYTES && unit != null) {
            values = kind == 'M' && unit == TimeUnit.DAYS
                    ? times(DataTypes.DateType, TimeUnits.toDays(unit))
                    : times(
                            kind == 'M' ? DataTypes.TimestampNTZType : DataTypes.createDayTimeIntervalType(),
                            TimeUnits.toMicros(unit, options));
        } else {
            values = switch (kind + "" + size) {
                case "b1" -> StoredType.plain(DataTypes.BooleanType);
                case "f2", "f4", "f8" -> StoredType.floating(size);
                case "c8" -> StoredType.complex(DataTypes.FloatType);
                case "c16" -> StoredType.complex(DataTypes.DoubleType);
                default -> throw ReadErrors.unsupported(code);
            };
        }
        int word = kind == 'U' ? Integer.BYTES : kind == 'S' ? 1 : kind == 'c' ? size / 2 : size;
        StoredType swapped =
                new StoredType(values.type(), data -> values.reader().apply(Reordered.fromBigEndian(data, word)));
        return new NpyType(parts.group(1).equals(">") && word > 1 ? swapped : values, kind == 'U' ? size * word : size);
    }

    /**
     * Reads datetime64 or timedelta64 values. {@code Long.MIN_VALUE} is NumPy's NaT ("not a time"), and becomes NULL.
     */
    private static StoredType times(DataType type, LongUnaryOperator convert) {
        return new StoredType(type, data -> slice -> {
            ArrowBuf counts = slice.read(data, Long.BYTES);
            ArrowBuf validity = slice.memory().allocate(slice.count() / Byte.SIZE + 1L);
            for (int row = 0; row < slice.count(); row++) {
                boolean isTime = NumberVector.get(counts, row, Long.BYTES) != Long.MIN_VALUE;
                BitVectorHelper.setValidityBit(validity, row, isTime ? 1 : 0);
            }
            return NumberVector.computed(
                    type,
                    new Slice(0, slice.count(), slice.memory(), validity),
                    row -> convert.applyAsLong(NumberVector.get(counts, row, Long.BYTES)));
        });
    }

    /**
     * Parses a structured dtype. Each field has a name or a (title, name) pair, then a type, and optionally a shape. A
     * void field without a name is padding.
     */
    private static NpyType structured(JsonNode described, Options options, int depth) {
        List<NpyField> fields = new ArrayList<>();
        List<StructField> named = new ArrayList<>();
        long offset = 0;
        for (JsonNode field : described) {
            String name = (field.path(0).isArray() ? field.path(0).path(1) : field.path(0)).asText();
            Matcher gap = PADDING.matcher(field.path(1).asText());
            if (name.isEmpty() && gap.matches()) {
                offset += Integer.parseInt(gap.group(1));
            } else {
                NpyType element = of(field.path(1), options, depth + 1);
                Tensor shape = new Tensor(NpyHeader.sizes(field.path(2)));
                fields.add(new NpyField(offset, shape, element));
                named.add(DataTypes.createStructField(
                        name, shape.typeOf(element.values().type()), true));
                offset += (long) shape.elements() * element.width();
            }
            Limits.require((double) offset, "of " + offset + " bytes in each element");
        }
        StructType type = DataTypes.createStructType(named);
        int width = (int) offset;
        return new NpyType(
                new StoredType(type, data -> slice -> {
                    ArrowBuf records = slice.read(data, width);
                    List<FileVector> vectors = new ArrayList<>();
                    for (NpyField field : fields) {
                        long bytes = (long) field.shape().elements()
                                * field.element().width();
                        Region values = Reordered.field(records, slice.count(), width, field.offset(), bytes);
                        ColumnReader flat = field.element().values().reader().apply(values);
                        vectors.add(field.shape().nest(flat).read(slice.inner(0, slice.count())));
                    }
                    return new Vectors.FileStructVector(type, slice, vectors);
                }),
                width);
    }
}
