package dev.gpuops.tests.plans;

import static org.apache.spark.sql.types.DataTypes.DoubleType;
import static org.apache.spark.sql.types.DataTypes.FloatType;
import static org.apache.spark.sql.types.DataTypes.IntegerType;
import static org.apache.spark.sql.types.DataTypes.createArrayType;

import java.math.BigDecimal;
import java.nio.charset.StandardCharsets;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.types.DataType;
import org.jspecify.annotations.Nullable;

/**
 * A column of the tables that generated queries read.
 *
 * @param kind the kind of expression that can read this column or be assigned to it, or null if there is none
 * @param values generates a random value for the column
 */
record Column(String name, @Nullable Kind kind, DataType type, Function<Source, Object> values) {
    private static final List<String> WORDS =
            List.of("", "a", "ba", "né", "same prefix, then b", "same prefix, then a", "Zebra");
    private static final List<Float> SPECIALS = List.of(Float.NaN, -0f, 0f, 1.5f, Float.NEGATIVE_INFINITY, -2f);

    static final List<Column> ALL = List.of(
            of("k", Kind.INT, "int", source -> source.random.nextInt(7)),
            of("n", Kind.INT, "int", Source::small),
            of("b", Kind.BOOLEAN, "boolean", source -> source.random.nextInt(3) > 0),
            of("x", Kind.DOUBLE, "double", source -> (double) source.small()),
            new Column("v", Kind.VECTOR, full(DoubleType), Source::vector),
            new Column("m", Kind.MATRIX, full(full(DoubleType)), source -> times(3, source::vector)),
            new Column("q", Kind.FLOATS, full(full(FloatType)), Source::floats),
            new Column("u", Kind.INTS, full(IntegerType), source -> times(4, source::small)),
            of("a", Kind.LIST, "array<int>", source -> source.list(source::small)),
            of("g", Kind.RAGGED, "array<array<int>>", source -> source.list(() -> source.list(source::small))),
            of("s", Kind.STRING, "string", Source::word),
            of("w", Kind.STRINGS, "array<string>", source -> source.list(source::word)),
            of("p", Kind.STRUCT, "struct<i: int, d: double>", Source::struct),
            of("special", null, "float", source -> SPECIALS.get(source.random.nextInt(SPECIALS.size()))),
            of("price", null, "decimal(22, 2)", source -> BigDecimal.valueOf(source.small() * 125L, 2)),
            of("moment", null, "timestamp", source -> Instant.ofEpochSecond(source.small() * 100_000L)),
            of("bytes", null, "binary", source -> source.word().getBytes(StandardCharsets.UTF_8)),
            of("tags", null, "map<string, int>", source -> Map.of(source.word(), source.small())));

    static Column named(String name) {
        return ALL.stream().filter(column -> column.name.equals(name)).findAny().orElseThrow();
    }

    private static Column of(String name, @Nullable Kind kind, String type, Function<Source, Object> values) {
        return new Column(name, kind, DataType.fromDDL(type), values);
    }

    private static DataType full(DataType element) {
        return createArrayType(element, false);
    }

    private static List<Object> times(int count, Supplier<@Nullable Object> element) {
        return Stream.generate(element).limit(count).toList();
    }

    boolean isIn(String sql) {
        return Pattern.compile("(?<![\\w'])" + name + "(?![\\w'])").matcher(sql).find();
    }

    /**
     * Generates random values for one table. In a dense table, nothing is NULL and each column's arrays have one shape.
     */
    record Source(Random random, boolean isDense) {
        @Nullable
        Object orNull(Object value) {
            return !isDense && random.nextInt(8) == 0 ? null : value;
        }

        private int small() {
            return random.nextInt(7) - 3;
        }

        private String word() {
            return WORDS.get(random.nextInt(WORDS.size()));
        }

        private Object vector() {
            return times(3, () -> (double) small());
        }

        private Object floats() {
            int width = isDense ? 2 : 1 + random.nextInt(3);
            return times(isDense ? 3 : 1 + random.nextInt(3), () -> times(width, () -> (float) small()));
        }

        private Object list(Supplier<Object> element) {
            return times(isDense ? 3 : random.nextInt(5), () -> orNull(element.get()));
        }

        private Object struct() {
            return RowFactory.create(orNull(small()), orNull((double) small()));
        }
    }
}
