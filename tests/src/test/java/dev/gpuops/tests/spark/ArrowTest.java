package dev.gpuops.tests.spark;

import static dev.gpuops.spark.functions.gpu_matmul;
import static dev.gpuops.spark.functions.gpu_matmul_sum;
import static dev.gpuops.spark.functions.gpu_sort;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.expr;
import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.spark.GpuOps;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.execution.ColumnarToRowExec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.vectorized.ArrowColumnVector;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Tests Arrow vectors as the columnar input and the columnar output of GpuOps' plan nodes. */
class ArrowTest {
    private final SparkSession spark = TestSpark.session("spark.sql.adaptive.enabled", false);

    @Test
    void aSlicedListVectorGivesTheSameAsACopy() {
        Dataset<Row> source =
                spark.read().format(ArrowTestSource.class.getName()).load();
        List<Double> squares = IntStream.range(0, ArrowTestSource.ROWS)
                .mapToObj(ArrowTestSource::row)
                .map(row -> row == null
                        ? null
                        : Arrays.stream(row).map(value -> value * value).sum())
                .toList();

        Dataset<Row> each = source.select(gpu_matmul(col("x"), col("x")));
        assertThat(each.collectAsList()).extracting(row -> row.get(0)).isEqualTo(squares);
        assertThat(source.agg(gpu_matmul_sum(col("x"), col("x"))).first().getDouble(0))
                .isEqualTo(squares.stream()
                        .mapToDouble(square -> square == null ? 0 : square)
                        .sum());

        // The CPU uses the source's buffers in place, while a GPU needs them copied into pinned memory.
        long oneRow = ArrowTestSource.WIDTH * Double.BYTES;
        assertThat(TestSpark.metric(each, "peakOffHeap") < oneRow).isEqualTo(TestSpark.BACKEND.equals("cpu"));
        assertThat(source.select(gpu_matmul(col("x"), col("x"))).limit(1).collectAsList())
                .hasSize(1);
        TestSpark.assertNothingIsHeld();
    }

    @Test
    void aParentThatTakesColumnsGetsArrowVectors() {
        Dataset<Row> query = spark.sql("""
                SELECT id, cast(id AS string), gpu_matmul(if(id = 3, NULL, array_repeat(array(id, 1), int(id % 3))), array(array(1), array(10)))
                FROM range(0, 6, 1, 2)""");
        SparkPlan node = TestSpark.gpuNodes(query).get(0);
        assertThat(node.supportsColumnar()).isTrue();
        assertThat(node.executeColumnar()
                        .toJavaRDD()
                        .map(batch -> batch.column(1) instanceof ArrowColumnVector)
                        .collect())
                .containsExactly(true, true);

        List<Object> rows = Arrays.stream(new ColumnarToRowExec(node).executeCollectPublic())
                .map(TestSpark::plain)
                .toList();
        assertThat(rows)
                .hasToString("[[0, []], [1, [[11]]], [2, [[12], [12]]], [3, null], [4, [[14]]], [5, [[15], [15]]]]");
        TestSpark.assertNothingIsHeld();
    }

    @Test
    void aLambdaSeesTheNullsOfAColumnarInput(@TempDir Path folder) {
        SparkSession interpreting = TestSpark.session("spark.sql.codegen.factoryMode", "NO_CODEGEN");
        String files = folder.resolve("t").toString();
        interpreting
                .sql("FROM VALUES (1, array(NULL, 2)), (2, array(5, 3)) AS t(id, a)")
                .coalesce(1)
                .write()
                .format("arrow")
                .save(files);
        Dataset<Row> table = interpreting.read().format("arrow").load(files);
        Column filled = expr("transform(a, e -> coalesce(e, 9))");
        assertThat(TestSpark.plain(table.select(gpu_sort(filled)).collectAsList()))
                .hasToString("[[[2, 9]], [[3, 5]]]");
        assertThat(GpuOps.sort(table, filled.apply(0)).collectAsList())
                .extracting(row -> row.get(0))
                .containsExactly(2, 1);
    }
}
