package dev.gpuops.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.tests.spark.TestSpark;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Any data that a write accepts must read back unchanged, both by path and as a table. The tests use random types,
 * column names and paths.
 */
class FileRoundTripTest {
    private static final List<String> OF_BOTH = List.of(
            "id % 2 = 0",
            "tinyint(id - 128)",
            "smallint(-id)",
            "int(id)",
            "9223372036854775807L - id",
            "CAST(18446744073709551615 - id AS decimal(20))",
            "float(id / 3)",
            "array(double('nan'), -0d, double('inf'))[id % 3]",
            "repeat('é😀 ', int(id))",
            "string(id) COLLATE UTF8_LCASE",
            "date_add(DATE'1582-10-01', int(id) * 9999)",
            "timestamp_micros(id * 1234567891 - 5)",
            "TIMESTAMP_NTZ'2024-02-29 12:00:00.000001' + make_dt_interval(int(id))",
            "named_struct('re', float(id), 'im', -1f)",
            "named_struct('im', double(id), 'RE', -1d)");

    private static final List<String> OF_ARROW = List.of(
            "CAST(id / 8 AS decimal(9, 3))",
            "unhex(repeat('00ff', int(id)))",
            "CAST(make_dt_interval(int(id), 3) AS INTERVAL DAY TO HOUR)",
            "CAST(make_ym_interval(int(id)) AS INTERVAL YEAR)",
            "nullif(id, 1)",
            "sequence(0, id)",
            "map(string(id), array(id, NULL))",
            "named_struct('a b', id, 'inner', named_struct('text', concat(string(id), chr(0))))");

    private static final List<String> NAMES = List.of("value", "x", "Größe", "a.b", "two words", "a/b.npy");
    private static final List<String> FOLDERS = List.of("plain", "two words", "100%25 é", "a+b#c");

    @TempDir
    Path folder;

    private final SparkSession spark = TestSpark.session();

    @ParameterizedTest
    @ValueSource(strings = {"npy", "arrow"})
    void aWriteReadsBack(String format) {
        Random random = new Random(Long.getLong("gpuops.test.seed", 1));
        List<String> values = new ArrayList<>(OF_BOTH);
        values.addAll(format.equals("arrow") ? OF_ARROW : List.of());
        Collections.shuffle(values, random);
        for (int round = 0; !values.isEmpty(); round++) {
            List<String> names = new ArrayList<>(NAMES);
            Collections.shuffle(names, random);
            List<String> columns = new ArrayList<>();
            for (int i = 0; i < (round % 2 == 0 ? 1 : 4) && !values.isEmpty(); i++) {
                String nesting = List.of("%s", "array(%s, %1$s)", "array(array(%s))", "slice(array(%s), 1, 0)")
                        .get(random.nextInt(4));
                columns.add(nesting.formatted(values.remove(0)) + " AS `" + names.get(i) + "`");
            }
            List<String> keys = random.nextInt(3) == 0 ? List.of("part") : List.of();
            keys.forEach(key -> columns.add("int(id % 2) AS " + key));
            // The filter empties the first partition, so one write task has no rows.
            Dataset<Row> rows = spark.range(-3, 6, 1, 3).where("id >= 0").selectExpr(columns.toArray(String[]::new));
            String path =
                    folder.resolve(FOLDERS.get(round % FOLDERS.size()) + round).toString();
            rows.write()
                    .format(format)
                    .partitionBy(keys.toArray(String[]::new))
                    .option("path", path)
                    .saveAsTable("written");
            try {
                for (Dataset<Row> read : List.of(
                        spark.table("written"),
                        spark.read().format(format).schema(rows.schema()).load(path))) {
                    assertThat(read.toJSON().collectAsList())
                            .as("%s", columns)
                            .containsExactlyInAnyOrderElementsOf(rows.toJSON().collectAsList());
                }
            } finally {
                spark.sql("DROP TABLE written");
            }
        }
    }

    @ParameterizedTest
    @ValueSource(strings = {"concat('a', chr(0))", "string(x'ff')", "timestamp_micros(-9223372036854775807L - 1)"})
    void whatNumPyWouldChangeIsRefused(String value) {
        assertThatThrownBy(() -> spark.range(1)
                        .selectExpr(value + " AS c")
                        .write()
                        .format("npy")
                        .save(folder.resolve("no").toString()))
                .hasStackTraceContaining("[GPUOPS_UNSUPPORTED_TYPE] npy: The column 'c' holds")
                .hasStackTraceContaining("would read back changed");
    }
}
