package dev.gpuops.tests.plans;

import dev.gpuops.tests.spark.TestSpark;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.IntStream;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.CatalystTypeConverters;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;

/**
 * The two small tables that generated queries read, each as an RDD, a cached table, a local relation, Parquet and
 * Arrow. Every JVM generates the same rows from fixed seeds. A row's {@code id} is {@code 100 * partition + rowIndex}.
 */
enum Tables {
    /** Has NULLs at every depth, empty and ragged arrays, and an empty partition. */
    MIXED("mixed", 17, 0, 13),
    /** Has no NULLs, no empty or ragged arrays and no empty partition. Its columns are declared non-nullable. */
    DENSE("dense", 14, 14);

    private static final List<String> FORMATS = List.of("parquet", "arrow");

    private final String label;

    @SuppressWarnings("ImmutableEnumChecker")
    private final int[] sizes;

    Tables(String label, int... sizes) {
        this.label = label;
        this.sizes = sizes;
    }

    static void addTo(Grammar grammar) {
        for (Tables table : values()) {
            String name = table.label;
            int weight = table == MIXED ? 2 : 1;
            for (Kind kind : List.of(Kind.TABLE, Kind.ORDERED_TABLE)) {
                grammar.add(kind, "input of rows", 4 * weight, name, name);
                grammar.add(kind, "cached input", weight, name + "_cached", name);
            }
            grammar.add(Kind.TABLE, "local input", 1, name + "_local", name);
            FORMATS.forEach(format -> grammar.add(Kind.TABLE, format + " input", 3, name + "_" + format, name));
        }
        String scan = "SELECT id, [[@]] FROM ";
        grammar.add(Kind.ROWS, "", 2, scan + "{TABLE}");
        grammar.add(Kind.SCAN, "", 1, scan + "{ORDERED_TABLE}");
        grammar.add(Kind.ORDERED, "", 2, "{SCAN}");
        grammar.choices(Kind.FORMAT, FORMATS.toArray(String[]::new));
    }

    /** Every table in every form, by name. Files that are not yet in {@code folder} are written there. */
    static Map<String, Dataset<Row>> stored(SparkSession spark, Path folder) {
        Map<String, Dataset<Row>> all = new HashMap<>();
        for (Tables table : values()) {
            all.put(table.label, table.read(spark, table.sizes.length));
            all.put(
                    table.label + "_cached",
                    table.read(spark, table.sizes.length).cache());
            all.put(table.label + "_local", spark.createDataFrame(table.allRows(), table.schema()));
            for (String format : FORMATS) {
                String path = folder.resolve(table.label + "." + format).toString();
                table.read(spark, 2).write().format(format).mode("ignore").save(path);
                all.put(
                        table.label + "_" + format,
                        spark.read().format(format).schema(table.schema()).load(path));
            }
        }
        return all;
    }

    /** The tables that twin queries read. Each is coalesced to one partition, so that Spark plans no shuffle. */
    static Map<String, Dataset<Row>> plain(SparkSession spark) {
        Map<String, Dataset<Row>> all = new HashMap<>();
        for (Tables table : values()) {
            all.put(table.label, table.read(spark, 1).coalesce(1).selectExpr("*", "id AS pos"));
        }
        return all;
    }

    private Dataset<Row> read(SparkSession spark, int partitions) {
        JavaRDD<InternalRow> rows = TestSpark.context(spark)
                .parallelize(IntStream.range(0, sizes.length).boxed().toList(), partitions)
                .flatMap(partition -> Encoded.PARTITIONS.get(ordinal()).get(partition).stream()
                        .map(InternalRow::copy)
                        .iterator());
        return ((org.apache.spark.sql.classic.SparkSession) spark).internalCreateDataFrame(rows.rdd(), schema(), false);
    }

    private StructType schema() {
        StructType schema = new StructType().add("id", DataTypes.LongType, false);
        for (Column column : Column.ALL) {
            schema = schema.add(column.name(), column.type(), this == MIXED);
        }
        return schema;
    }

    private List<Row> allRows() {
        return IntStream.range(0, sizes.length)
                .mapToObj(this::rows)
                .flatMap(List::stream)
                .toList();
    }

    private List<Row> rows(int partition) {
        Column.Source source = new Column.Source(new Random(100 * ordinal() + partition), this == DENSE);
        List<Row> rows = new ArrayList<>();
        for (int place = 0; place < sizes[partition]; place++) {
            List<Object> values = new ArrayList<>(List.of(100L * partition + place));
            Column.ALL.forEach(
                    column -> values.add(source.orNull(column.values().apply(source))));
            rows.add(RowFactory.create(values.toArray()));
        }
        return rows;
    }

    private List<InternalRow> encode(int partition) {
        var convert = CatalystTypeConverters.createToCatalystConverter(schema());
        UnsafeProjection pack = UnsafeProjection.create(schema());
        return rows(partition).stream()
                .<InternalRow>map(
                        row -> pack.apply((InternalRow) convert.apply(row)).copy())
                .toList();
    }

    /** The rows as UnsafeRows, indexed by table and partition. Each executor builds them once, on first use. */
    private static final class Encoded {
        static final List<List<List<InternalRow>>> PARTITIONS = List.of(values()).stream()
                .map(table -> IntStream.range(0, table.sizes.length)
                        .mapToObj(table::encode)
                        .toList())
                .toList();
    }
}
