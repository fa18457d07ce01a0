package dev.gpuops.spark.tablesort;

import dev.gpuops.spark.plan.Scala;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Random;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Ascending$;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Descending$;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.InterpretedOrdering;
import org.apache.spark.sql.catalyst.expressions.InterpretedUnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.NullsFirst$;
import org.apache.spark.sql.catalyst.expressions.NullsLast$;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.sql.types.DecimalType;
import org.apache.spark.unsafe.types.UTF8String;

/** Random rows with many ties, and Spark's own ordering of them. The first column is the row's index. */
record TestTable(List<UnsafeRow> rows, RowFormat format, SortKey[] keys, Comparator<InternalRow> sparkOrder) {
    static final List<DataType> KEY_TYPES = List.of(
            DataTypes.NullType,
            DataTypes.BooleanType,
            DataTypes.ByteType,
            DataTypes.ShortType,
            DataTypes.IntegerType,
            DataTypes.LongType,
            DataTypes.FloatType,
            DataTypes.DoubleType,
            DataTypes.DateType,
            DataTypes.TimestampType,
            DataTypes.TimestampNTZType,
            DataTypes.createDecimalType(9, 2),
            DataTypes.createDecimalType(18, 0),
            DataTypes.createDecimalType(19, 0),
            DataTypes.createDecimalType(38, 5),
            DataTypes.StringType,
            DataTypes.BinaryType);

    private static final double[] REALS = {
        0.0, -0.0, Double.NaN, Double.longBitsToDouble(-1), 1 / 0.0, -1 / 0.0, Double.MIN_VALUE, -Float.MIN_VALUE, 1, -1
    };

    record Key(DataType type, boolean ascending, boolean nullsFirst) {}

    /** A table with one to three sort keys, each of a random type, direction and null ordering. */
    static TestTable random(int count, Random random) {
        List<Key> keys = Stream.generate(() -> new Key(
                        KEY_TYPES.get(random.nextInt(KEY_TYPES.size())), random.nextBoolean(), random.nextBoolean()))
                .limit(1 + random.nextInt(3))
                .toList();
        return of(keys, random.nextInt(8) == 0 ? 62 : random.nextInt(3), count, random);
    }

    /** A table with {@code unused} columns of NULLs between the index and the keys. */
    static TestTable of(List<Key> keys, int unused, int count, Random random) {
        List<Expression> columns = new ArrayList<>();
        while (columns.size() <= unused) {
            columns.add(new BoundReference(columns.size(), DataTypes.IntegerType, true));
        }
        List<SortOrder> order = new ArrayList<>();
        for (Key key : keys) {
            Expression column = new BoundReference(columns.size(), key.type(), true);
            columns.add(column);
            order.add(new SortOrder(
                    column,
                    key.ascending() ? Ascending$.MODULE$ : Descending$.MODULE$,
                    key.nullsFirst() ? NullsFirst$.MODULE$ : NullsLast$.MODULE$,
                    Scala.seqOf()));
        }
        UnsafeProjection projection = InterpretedUnsafeProjection.createProjection(Scala.seq(columns));
        List<UnsafeRow> rows = new ArrayList<>();
        while (rows.size() < count) {
            Object[] values = new Object[columns.size()];
            values[0] = rows.size();
            for (int i = unused + 1; i < values.length; i++) {
                values[i] = random.nextInt(8) == 0 ? null : value(columns.get(i).dataType(), random);
            }
            rows.add(projection.apply(new GenericInternalRow(values)).copy());
        }
        RowFormat format = RowFormat.of(columns);
        SortKey[] sortKeys = new SortKey[keys.size()];
        Arrays.setAll(sortKeys, i -> SortKey.of(order.get(i), unused + 1 + i, format));
        return new TestTable(rows, format, sortKeys, new InterpretedOrdering(Scala.seq(order))::compare);
    }

    private static Object value(DataType type, Random random) {
        if (type instanceof DecimalType decimal) {
            BigInteger limit = BigInteger.TEN.pow(decimal.precision()).subtract(BigInteger.ONE);
            BigInteger unscaled = BigInteger.valueOf(random.nextInt(4))
                    .shiftLeft(63 + 20 * random.nextInt(5))
                    .add(BigInteger.valueOf(whole(Long.SIZE, random)))
                    .remainder(limit.add(BigInteger.ONE));
            BigDecimal value = new BigDecimal(random.nextInt(9) == 0 ? limit : unscaled, decimal.scale());
            return Decimal.apply(random.nextBoolean() ? value : value.negate(), decimal.precision(), decimal.scale());
        }
        double real = random.nextInt(4) == 0 ? random.nextGaussian() : REALS[random.nextInt(REALS.length)];
        return switch (type.typeName()) {
            case "void" -> null;
            case "boolean" -> (Object) random.nextBoolean();
            case "byte" -> (Object) (byte) whole(Byte.SIZE, random);
            case "short" -> (Object) (short) whole(Short.SIZE, random);
            case "integer", "date" -> (Object) (int) whole(Integer.SIZE, random);
            case "float" -> (Object) (float) real;
            case "double" -> (Object) real;
            case "string" ->
                UTF8String.fromString(text("\0a\u00e9\uffff", random) + "\ud83d\ude00".repeat(random.nextInt(2)));
            case "binary" -> text("\0\177\200\377", random).getBytes(StandardCharsets.ISO_8859_1);
            default -> (Object) whole(Long.SIZE, random);
        };
    }

    /**
     * A random integer, usually an extreme of its type or near zero. The extremes matter because those of a long have
     * the same first key word as NULL.
     */
    private static long whole(int bits, Random random) {
        long least = -1L << (bits - 1);
        long[] choices = {least, least + 1, ~least, ~least - 1, -1, 0, 1, random.nextLong() >> (Long.SIZE - bits)};
        return choices[random.nextInt(choices.length)];
    }

    /**
     * A string of a shared prefix and up to two random {@code letters}. The prefix ends near the boundary between two
     * key words, so that strings differ just before or after it.
     */
    private static String text(String letters, Random random) {
        int[] prefixes = {0, 0, 5, 6, 7, 8, 13, 14, 69};
        StringBuilder text = new StringBuilder("a".repeat(prefixes[random.nextInt(prefixes.length)]));
        for (int left = random.nextInt(3); left > 0; left--) {
            text.append(letters.charAt(random.nextInt(letters.length())));
        }
        return text.toString();
    }

    static List<Integer> indices(List<UnsafeRow> rows) {
        return rows.stream().map(row -> row.getInt(0)).toList();
    }

    /** Sorts with the JDK's stable sort. */
    List<UnsafeRow> sorted(List<UnsafeRow> some) {
        return some.stream().sorted(sparkOrder).toList();
    }

    RowBuffer store(List<UnsafeRow> some) {
        RowBuffer buffer = new RowBuffer(format);
        some.forEach(buffer::add);
        return buffer;
    }

    static long[] addresses(RowBuffer buffer) {
        return LongStream.iterate(RowBuffer.START, row -> row < buffer.end(), buffer::next)
                .toArray();
    }

    UnsafeRow read(RowBuffer buffer, long address) {
        UnsafeRow row = new UnsafeRow(format.columns());
        long start = address + format.headerBytes();
        row.pointTo(buffer.bytes(), start, (int) (buffer.next(address) - start));
        return row.copy();
    }

    List<UnsafeRow> read(RowBuffer buffer) {
        return LongStream.of(addresses(buffer))
                .mapToObj(address -> read(buffer, address))
                .toList();
    }
}
