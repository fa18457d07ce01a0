package dev.gpuops.spark.io;

import dev.gpuops.ErrorClass;
import java.util.Locale;
import java.util.NoSuchElementException;
import java.util.concurrent.TimeUnit;
import java.util.function.LongUnaryOperator;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;

/**
 * Converts the times in files to Spark's units. A value out of range is an error. So is a fraction of a microsecond,
 * unless an option allows truncation.
 */
public final class TimeUnits {
    private static final long NANOS_PER_MICRO = 1000;
    private static final long NANOS_PER_DAY = TimeUnit.DAYS.toNanos(1);

    private TimeUnits() {}

    /** Returns the conversion of timestamps or durations from {@code unit} to microseconds. */
    public static LongUnaryOperator toMicros(TimeUnit unit, Options options) {
        if (unit != TimeUnit.NANOSECONDS) {
            long factor = unit.toMicros(1);
            return count -> requireInRange(count * factor, count * factor / factor == count, count, unit);
        }
        boolean truncates = options.truncatesNanoseconds();
        return nanos -> {
            if (!truncates && nanos % NANOS_PER_MICRO != 0) {
                throw ErrorClass.UNSUPPORTED_TYPE.error(
                        " holds a time of %d nanoseconds, but Spark has whole microseconds. Set the option nanoseconds to"
                                + " truncate.",
                        nanos);
            }
            return Math.floorDiv(nanos, NANOS_PER_MICRO);
        };
    }

    /** Returns the conversion of dates from {@code unit} to days. */
    public static LongUnaryOperator toDays(TimeUnit unit) {
        long perDay = unit.convert(1, TimeUnit.DAYS);
        return count -> {
            long days = Math.floorDiv(count, perDay);
            return requireInRange(days, days == (int) days, count, unit);
        };
    }

    /**
     * Reads times of day as nanoseconds since midnight, in a bigint or in Spark's TIME type. TIME also counts
     * nanoseconds, but allows only whole microseconds.
     */
    public static StoredType ofDay(TimeUnit unit, int width, DataType wanted, Options options) {
        DataType type = wanted.equals(DataTypes.LongType) || isTimeOfDay(wanted) ? wanted : timeOfDayType();
        LongUnaryOperator toMicros = toMicros(unit, options);
        return StoredType.converted(type, width, count -> {
            long nanos = isTimeOfDay(type) ? toMicros.applyAsLong(count) * NANOS_PER_MICRO : unit.toNanos(count);
            return requireInRange(nanos, count >= 0 && unit.toNanos(count) < NANOS_PER_DAY, count, unit);
        });
    }

    /** Whether a type is Spark's TIME. It compares the type's name, since Spark 4.0 lacks the class. */
    public static boolean isTimeOfDay(DataType type) {
        return type.typeName().startsWith("time(");
    }

    private static DataType timeOfDayType() {
        try {
            boolean isOn = Boolean.parseBoolean(SQLConf.get().getConfString("spark.sql.timeType.enabled"));
            return isOn ? DataType.fromJson("\"time(6)\"") : DataTypes.LongType;
        } catch (NoSuchElementException sparkLacksIt) {
            return DataTypes.LongType;
        }
    }

    private static long requireInRange(long converted, boolean isInRange, long count, TimeUnit unit) {
        if (!isInRange) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    " holds a time of %d %s, which is past the range of its type.",
                    count, unit.name().toLowerCase(Locale.ROOT));
        }
        return converted;
    }
}
