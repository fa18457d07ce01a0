package dev.gpuops.tests.spark.sort;

import static dev.gpuops.spark.functions.gpu_sort;
import static dev.gpuops.spark.functions.gpu_sort_with_indices;
import static dev.gpuops.spark.functions.named;
import static org.apache.spark.sql.functions.col;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.Direction;
import dev.gpuops.spark.RddSort;
import dev.gpuops.tests.spark.RandomValues;
import dev.gpuops.tests.spark.TestSpark;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import java.util.Random;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import scala.Tuple2;

/** Compares array sorts with Spark's ORDER BY. The element's position is the last key there, to check stability. */
class SortArraysTest {
    private static final int[] LENGTHS = {1, 2, 24, 25, 64, 65, 300, 512, 513, 2048, 2049};

    private final SparkSession spark = TestSpark.session();

    @ParameterizedTest
    @ValueSource(
            strings = {
                "boolean",
                "tinyint",
                "smallint",
                "int",
                "bigint",
                "float",
                "double",
                "date",
                "timestamp",
                "string"
            })
    void agreesWithOrderBy(String name) {
        DataType type = DataType.fromDDL(name);
        Random random = new Random(name.hashCode());
        List<Row> rows = new ArrayList<>();
        for (int length : LENGTHS) {
            Object[] values = Stream.generate(() -> RandomValues.of(type, random, 2))
                    .limit(length)
                    .toArray();
            rows.add(RowFactory.create(rows.size(), values));
            rows.add(RowFactory.create(
                    rows.size(), Stream.of(values).filter(Objects::nonNull).toArray()));
        }
        TestSpark.table(spark, new StructType().add("id", "int").add("x", DataTypes.createArrayType(type)), rows, 1)
                .createOrReplaceTempView("arrays");
        for (String direction : List.of("asc", "desc")) {
            List<Object> found = new ArrayList<>();
            for (Row row : TestSpark.onDevice(() -> spark.table("arrays")
                    .select(gpu_sort_with_indices(col("x"), named("direction", direction)))
                    .collectAsList())) {
                Row sorted = row.getStruct(0);
                List<Object> values = new ArrayList<>(sorted.getList(0));
                List<Object> indices = new ArrayList<>(sorted.getList(1));
                IntStream.range(0, values.size()).forEach(i -> found.add(Arrays.asList(values.get(i), indices.get(i))));
            }
            assertThat(found)
                    .isEqualTo(TestSpark.plain(
                            spark.sql("SELECT v, p + 1 FROM arrays LATERAL VIEW posexplode(x) AS p, v ORDER BY id, v "
                                            + direction + ", p LIMIT 99999")
                                    .collectAsList()));
        }
    }

    @ParameterizedTest
    @ValueSource(ints = {7, 300, 3000})
    void nansOfBothSignsComeLastInTheirOldOrderAndKeepTheirBits(int length) {
        double[] values = IntStream.range(0, length)
                .mapToDouble(i -> i % 3 > 0 ? -i : Double.longBitsToDouble((i % 2 == 0 ? -1L : 0xfffL) << 51 | i))
                .toArray();
        double[] expected = DoubleStream.concat(
                        DoubleStream.of(values).filter(Double::isFinite).sorted(),
                        DoubleStream.of(values).filter(Double::isNaN))
                .toArray();
        // Java serialization would canonicalize the NaNs, so the values travel to and from the task as long bits.
        JavaRDD<double[]> input = TestSpark.context(spark)
                .parallelize(List.of(bits(values)), 1)
                .map(bits -> LongStream.of(bits)
                        .mapToDouble(Double::longBitsToDouble)
                        .toArray());
        assertThat(TestSpark.onDevice(() -> RddSort.of(double[].class)
                        .sort(input)
                        .map(SortArraysTest::bits)
                        .first()))
                .isEqualTo(bits(expected));
    }

    private static long[] bits(double[] values) {
        return DoubleStream.of(values).mapToLong(Double::doubleToRawLongBits).toArray();
    }

    @Test
    void aLargeMatrixHasItsColumnsSortedDescending() {
        Random random = new Random(1);
        int[][] matrix =
                Stream.generate(() -> random.ints(1024).toArray()).limit(1024).toArray(int[][]::new);
        Dataset<Row> table = TestSpark.table(
                spark, new StructType().add("m", "array<array<int>>"), List.of(RowFactory.create((Object) matrix)), 1);
        List<?> sorted = (List<?>) TestSpark.plain(TestSpark.onDevice(
                () -> table.select(gpu_sort(col("m"), named("direction", "descend")))
                        .first()
                        .get(0)));
        for (int column = 0; column < 1024; column++) {
            int own = column;
            assertThat(sorted.stream().map(row -> ((List<?>) row).get(own)).toList())
                    .isEqualTo(Stream.of(matrix)
                            .map(row -> row[own])
                            .sorted(Comparator.reverseOrder())
                            .toList());
        }
    }

    @Test
    void rddsCountFromZero() {
        JavaRDD<byte[][]> matrices =
                TestSpark.context(spark).parallelize(Arrays.asList(new byte[][] {{1, -1, 1}, {0, 5, 2}}, null), 1);
        RddSort<byte[][]> sort =
                RddSort.of(byte[][].class).dim(1).direction(Direction.DESCEND).unsigned();
        List<Tuple2<byte[][], int[][]>> results =
                sort.<int[][]>sortWithIndices(matrices).collect();
        assertThat(results.get(0)._1()).isDeepEqualTo(new byte[][] {{-1, 1, 1}, {5, 2, 0}});
        assertThat(results.get(0)._2()).isDeepEqualTo(new int[][] {{1, 0, 2}, {1, 2, 0}});
        assertThat(results.get(1)).isNull();
        assertThat(sort.k(2).sort(matrices).first()).isDeepEqualTo(new byte[][] {{-1, 1}, {5, 2}});
        assertThatThrownBy(() -> sort.k(0)).hasMessageContaining("k is 0");
        assertThatThrownBy(() -> sort.dim(-1)).hasMessageContaining("dim counts from 0");
    }
}
