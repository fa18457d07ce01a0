package dev.gpuops.spark.io.arrow;

import dev.gpuops.spark.io.FileVector;
import dev.gpuops.spark.io.NumberVector;
import dev.gpuops.spark.io.Options;
import dev.gpuops.spark.io.ReadErrors;
import dev.gpuops.spark.io.Region;
import dev.gpuops.spark.io.Slice;
import dev.gpuops.spark.io.StoredType;
import dev.gpuops.spark.io.TimeUnits;
import dev.gpuops.spark.io.Vectors;
import dev.gpuops.spark.io.Vectors.EntryRange;
import java.io.IOException;
import java.util.HashMap;
import java.util.List;
import java.util.LongSummaryStatistics;
import java.util.Map;
import java.util.Set;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.arrow.vector.types.DateUnit;
import org.apache.arrow.vector.types.IntervalUnit;
import org.apache.arrow.vector.types.TimeUnit;
import org.apache.arrow.vector.types.pojo.ArrowType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.DecimalType;

/** The decoders of Arrow's non-nested types. */
final class ArrowScalars {
    private static final int VIEW_BYTES = 16;
    private static final int MOST_INLINE_BYTES = 12;

    private ArrowScalars() {}

    static ArrowDecoder of(ArrowType type, DataType wanted, Options options) {
        return switch (type.getTypeID()) {
            case Null ->
                new ArrowDecoder(DataTypes.NullType, batch -> {
                    batch.node();
                    return slice -> new Vectors.Nulls(DataTypes.NullType, slice);
                });
            case Utf8 -> bytes(DataTypes.StringType, Integer.BYTES);
            case LargeUtf8 -> bytes(DataTypes.StringType, Long.BYTES);
            case Utf8View -> views(DataTypes.StringType);
            case Binary -> bytes(DataTypes.BinaryType, Integer.BYTES);
            case LargeBinary -> bytes(DataTypes.BinaryType, Long.BYTES);
            case BinaryView -> views(DataTypes.BinaryType);
            default -> {
                StoredType values = fixedWidth(type, wanted, options);
                yield ArrowDecoder.nullable(
                        values.type(), batch -> values.reader().apply(batch.buffer()));
            }
        };
    }

    private static StoredType fixedWidth(ArrowType type, DataType wanted, Options options) {
        if (type instanceof ArrowType.Bool) {
            return new StoredType(DataTypes.BooleanType, data -> slice -> {
                ArrowBuf bits = slice.bits(data);
                return NumberVector.computed(DataTypes.BooleanType, slice, i -> slice.bit(bits, i) ? 1 : 0);
            });
        } else if (type instanceof ArrowType.Int integer) {
            return StoredType.integer(
                    integer.getBitWidth() / Byte.SIZE, options.widensUnsigned() && !integer.getIsSigned());
        } else if (type instanceof ArrowType.FloatingPoint real) {
            return StoredType.floating(Short.BYTES << real.getPrecision().getFlatbufID());
        } else if (type instanceof ArrowType.Decimal decimal && fitsSpark(decimal)) {
            DecimalType exact = DataTypes.createDecimalType(decimal.getPrecision(), decimal.getScale());
            return StoredType.decimal(exact, decimal.getBitWidth() / Byte.SIZE, true);
        } else if (type instanceof ArrowType.Date date) {
            return date.getUnit() == DateUnit.DAY
                    ? StoredType.plain(DataTypes.DateType)
                    : StoredType.converted(
                            DataTypes.DateType, Long.BYTES, TimeUnits.toDays(inJava(TimeUnit.MILLISECOND)));
        } else if (type instanceof ArrowType.Timestamp time) {
            boolean local = time.getTimezone() == null || time.getTimezone().isEmpty();
            return micros(local ? DataTypes.TimestampNTZType : DataTypes.TimestampType, time.getUnit(), options);
        } else if (type instanceof ArrowType.Time time) {
            int width = inJava(time.getUnit()).toMillis(1) > 0 ? Integer.BYTES : Long.BYTES;
            return TimeUnits.ofDay(inJava(time.getUnit()), width, wanted, options);
        } else if (type instanceof ArrowType.Duration duration) {
            return micros(DataTypes.createDayTimeIntervalType(), duration.getUnit(), options);
        } else if (type instanceof ArrowType.Interval interval && interval.getUnit() == IntervalUnit.YEAR_MONTH) {
            return StoredType.plain(DataTypes.createYearMonthIntervalType());
        } else if (type instanceof ArrowType.FixedSizeBinary binary) {
            long width = binary.getByteWidth();
            return new StoredType(DataTypes.BinaryType, data -> slice -> {
                ArrowBuf values = slice.read(data, width);
                return new Vectors.Bytes(DataTypes.BinaryType, slice, i -> new EntryRange(values, i * width, width));
            });
        }
        throw ReadErrors.unsupported(type.toString());
    }

    private static boolean fitsSpark(ArrowType.Decimal decimal) {
        return Set.of(32, 64, 128, 256).contains(decimal.getBitWidth())
                && decimal.getScale() >= 0
                && decimal.getPrecision() >= Math.max(1, decimal.getScale())
                && decimal.getPrecision() <= DecimalType.MAX_PRECISION();
    }

    private static StoredType micros(DataType type, TimeUnit unit, Options options) {
        return unit == TimeUnit.MICROSECOND
                ? StoredType.plain(type)
                : StoredType.converted(type, Long.BYTES, TimeUnits.toMicros(inJava(unit), options));
    }

    private static java.util.concurrent.TimeUnit inJava(TimeUnit unit) {
        return java.util.concurrent.TimeUnit.valueOf(unit.name() + "S");
    }

    private static ArrowDecoder bytes(DataType type, int offsetWidth) {
        return ArrowDecoder.nullable(type, batch -> {
            Region stored = batch.buffer();
            Region data = batch.buffer();
            return slice -> {
                long[] offsets = slice.offsets(stored, offsetWidth);
                ArrowBuf values = data.read(offsets[0], offsets[slice.count()] - offsets[0], slice.memory());
                return new Vectors.Bytes(
                        type, slice, i -> new EntryRange(values, offsets[i] - offsets[0], offsets[i + 1] - offsets[i]));
            };
        });
    }

    /**
     * Returns the decoder of string or binary views. A view is a length, followed either by the value's bytes inline,
     * or by its first four bytes, the index of a data buffer and an offset in that buffer.
     */
    private static ArrowDecoder views(DataType type) {
        return ArrowDecoder.nullable(type, batch -> {
            Region stored = batch.buffer();
            List<Region> data = batch.variadicBuffers();
            return slice -> readViews(type, slice, slice.read(stored, VIEW_BYTES), data);
        });
    }

    private static FileVector readViews(DataType type, Slice slice, ArrowBuf views, List<Region> data)
            throws IOException {
        Map<Integer, LongSummaryStatistics> used = new HashMap<>();
        for (int i = 0; i < slice.count(); i++) {
            View view = View.at(views, i);
            if (!slice.isNull(i) && !view.isInline()) {
                if (view.length() < 0 || view.buffer() < 0 || view.buffer() >= data.size()) {
                    throw ReadErrors.corrupt("a view has %d bytes in buffer %d", view.length(), view.buffer());
                }
                LongSummaryStatistics range =
                        used.computeIfAbsent(view.buffer(), unused -> new LongSummaryStatistics());
                range.accept(view.start());
                range.accept(view.start() + view.length());
            }
        }
        ArrowBuf[] parts = new ArrowBuf[data.size()];
        long[] starts = new long[data.size()];
        for (Map.Entry<Integer, LongSummaryStatistics> range : used.entrySet()) {
            int buffer = range.getKey();
            starts[buffer] = range.getValue().getMin();
            parts[buffer] =
                    data.get(buffer).read(starts[buffer], range.getValue().getMax() - starts[buffer], slice.memory());
        }
        return new Vectors.Bytes(type, slice, i -> {
            View view = View.at(views, i);
            return view.isInline()
                    ? new EntryRange(views, (long) i * VIEW_BYTES + Integer.BYTES, view.length())
                    : new EntryRange(parts[view.buffer()], view.start() - starts[view.buffer()], view.length());
        });
    }

    private record View(int length, int buffer, long start) {
        static View at(ArrowBuf views, int index) {
            long at = (long) index * VIEW_BYTES;
            return new View(views.getInt(at), views.getInt(at + 8), views.getInt(at + 12));
        }

        boolean isInline() {
            return length >= 0 && length <= MOST_INLINE_BYTES;
        }
    }
}
