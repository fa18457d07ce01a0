package dev.gpuops.tests.spark;

import static dev.gpuops.spark.functions.gpu_matmul;
import static dev.gpuops.spark.functions.gpu_matmul_strided_sum;
import static dev.gpuops.spark.functions.gpu_matmul_sum;
import static dev.gpuops.spark.functions.named;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.lit;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.apache.spark.ml.linalg.DenseMatrix;
import org.apache.spark.ml.linalg.Matrix;
import org.apache.spark.ml.linalg.SQLDataTypes;
import org.apache.spark.ml.linalg.SparseMatrix;
import org.apache.spark.ml.linalg.Vector;
import org.apache.spark.ml.linalg.Vectors;
import org.apache.spark.mllib.linalg.Matrices;
import org.apache.spark.mllib.linalg.MatrixUDT;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.types.StructType;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Tests MLlib's matrices and vectors as operands and results, and compares with MLlib's own products. */
class MllibTest {
    private static final DenseMatrix A = new DenseMatrix(2, 3, new double[] {1, 0, 0, 4, 5, 6});
    private static final DenseMatrix B = new DenseMatrix(3, 2, new double[] {7, 0, 9, 1, 2, 0});
    private static final Vector X = Vectors.dense(1, 0, 3);
    private static final StructType SCHEMA = new StructType()
            .add("a", SQLDataTypes.MatrixType())
            .add("b", SQLDataTypes.MatrixType())
            .add("x", SQLDataTypes.VectorType());

    private final SparkSession spark = TestSpark.session();

    private static List<Matrix> everyStorage(Matrix matrix) {
        return List.of(
                matrix.toDenseColMajor(),
                matrix.toDenseRowMajor(),
                matrix.toSparseColMajor(),
                matrix.toSparseRowMajor());
    }

    private Dataset<Row> table() {
        List<Row> rows = new ArrayList<>();
        everyStorage(A)
                .forEach(a -> everyStorage(B)
                        .forEach(b -> rows.add(RowFactory.create(a, b, rows.size() % 2 == 0 ? X : X.toSparse()))));
        return TestSpark.table(spark, SCHEMA, rows, 2);
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void denseSparseAndTransposedOperandsGiveMllibsResult(boolean parquet, @TempDir Path folder) {
        Dataset<Row> table = table();
        if (parquet) {
            table.write().mode("overwrite").parquet(folder.toString());
            table = spark.read().parquet(folder.toString());
        }
        Column product = gpu_matmul(col("a"), col("b"));
        Dataset<Row> result = table.select(
                product,
                gpu_matmul(col("a"), col("b"), named("transpose", "TT")),
                gpu_matmul(col("a"), col("x")),
                gpu_matmul(col("x"), col("b")),
                gpu_matmul(col("x"), col("x")),
                gpu_matmul(col("a"), lit(new int[][] {{7, 1}, {0, 2}, {9, 0}}), named("c", product), named("beta", 0)),
                gpu_matmul(product, product, named("c", product), named("alpha", 0)));
        Row expected = RowFactory.create(
                A.multiply(B),
                A.transpose().multiply(B.transpose()),
                A.multiply(X),
                B.transpose().multiply(X),
                X.dot(X),
                A.multiply(B),
                A.multiply(B));
        assertThat(result.collectAsList()).hasSize(16).containsOnly(expected);
        assertThat(result.first().<Matrix>getAs(0).isTransposed()).isFalse();
        assertThat(TestSpark.gpuNodes(result)).hasSize(1);
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "gpu_scatter('add', 2, x, 2)",
                "first(gpu_sort(x, direction => 'descend'))",
                "first(gpu_sort_with_indices(a))",
                "collect_set(gpu_reduce('add', a, dim => 1))",
                "collect_set(gpu_transpose(b))",
                "collect_set(gpu_atomic('max', x, x))",
                "collect_set(gpu_solve(gpu_matmul(a, b), gpu_matmul(a, x)))"
            })
    void everyOtherFunctionTakesThemAsArrays(String call) {
        Dataset<Row> arrays = spark.range(16)
                .selectExpr(
                        "array(array(1d, 0d, 5d), array(0d, 4d, 6d)) AS a",
                        "array(array(7d, 1d), array(0d, 2d), array(9d, 0d)) AS b",
                        "array(1d, 0d, 3d) AS x");
        assertThat(TestSpark.onDevice(table().selectExpr(call)::collectAsList))
                .isEqualTo(arrays.selectExpr(call).collectAsList());
    }

    @Test
    void sumsGiveMllibTypesToo() {
        Row sums = table().agg(gpu_matmul_sum(col("a"), col("b")), gpu_matmul_strided_sum(col("x"), col("x"), 3, 3, 1))
                .first();
        assertThat(sums.<Matrix>getAs(0).toArray())
                .containsExactly(Arrays.stream(A.multiply(B).toArray())
                        .map(value -> 16 * value)
                        .toArray());
        assertThat(sums.<Vector>getAs(1).toArray()).containsExactly(16, 0, 48, 0, 0, 0, 48, 0, 144);
    }

    @Test
    void theOlderPackageGetsItsOwnTypeBack() {
        StructType schema = new StructType().add("a", new MatrixUDT());
        Dataset<Row> table =
                TestSpark.table(spark, schema, List.of(RowFactory.create(Matrices.fromML(A.toSparseRowMajor()))), 1);
        Object square = table.select(gpu_matmul(col("a"), col("a"), named("transpose", "NT")))
                .first()
                .get(0);
        assertThat(square).isEqualTo(Matrices.fromML(A.multiply(A.transpose())));
    }

    @Test
    void anEmptyInnerSizeGivesZeros() {
        assertThat(multiply(DenseMatrix.zeros(2, 0), DenseMatrix.zeros(0, 3))).isEqualTo(DenseMatrix.zeros(2, 3));
    }

    @Test
    void aSparseMatrixThatCannotBeMadeDenseIsRefused() {
        Matrix huge = SparseMatrix.speye(100_000);
        assertThatThrownBy(() -> multiply(huge, huge))
                .hasMessageStartingWith("[GPUOPS_TOO_LARGE] gpu_matmul: a is 100000x100000");
        Matrix broken = new SparseMatrix(2, 2, new int[] {0, 1, 1}, new int[] {7}, new double[] {1});
        assertThatThrownBy(() -> multiply(broken, A)).hasMessageContaining("a is 2x2, but has an entry at (7, 0)");
    }

    private Object multiply(Matrix a, Matrix b) {
        return TestSpark.table(spark, SCHEMA, List.of(RowFactory.create(a, b, null)), 1)
                .select(gpu_matmul(col("a"), col("b")))
                .first()
                .get(0);
    }
}
