package dev.gpuops.tests.spark.matmul;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.Layout;
import dev.gpuops.Overflow;
import dev.gpuops.Scalar;
import dev.gpuops.spark.RddMatmul;
import dev.gpuops.tests.spark.TestSpark;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.apache.spark.HashPartitioner;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.ml.linalg.DenseMatrix;
import org.apache.spark.ml.linalg.Matrix;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import scala.Tuple2;
import scala.Tuple3;

class RddMatmulTest {
    private static final int[][] A = {{1, 2}, {3, 4}};
    private static final int[][] B = {{5, 6}, {7, 8}};

    private final JavaSparkContext context = TestSpark.context(TestSpark.session("spark.gpuops.batchSize", "1k"));

    @AfterEach
    void nothingIsHeld() {
        TestSpark.assertNothingIsHeld();
    }

    private <T> JavaPairRDD<T, T> pair(T a, T b) {
        return context.parallelizePairs(List.of(new Tuple2<>(a, b)), 2);
    }

    @Test
    void multipliesInOrderAndPassesNulls() {
        JavaPairRDD<int[][], int[][]> pairs =
                context.parallelizePairs(List.of(new Tuple2<>(A, B), new Tuple2<>(null, B), new Tuple2<>(B, A)), 1);
        Object products = RddMatmul.of(int[][].class).multiply(pairs).rdd().collect();
        assertThat(products).isEqualTo(new int[][][] {{{19, 22}, {43, 50}}, null, {{23, 34}, {31, 46}}});
    }

    @Test
    void everyOptionReachesTheProduct() {
        JavaRDD<Tuple3<int[][], int[][], int[][]>> triple = context.parallelize(List.of(new Tuple3<>(A, B, A)));
        assertThat(RddMatmul.of(int[][].class)
                        .transpose("tn")
                        .alpha(Scalar.of(2))
                        .beta(Scalar.of(-1))
                        .multiplyAdd(triple)
                        .first())
                .isEqualTo(new int[][] {{51, 58}, {73, 84}});
        assertThat(RddMatmul.of(long[].class)
                        .strided(2, 1, 2)
                        .layout(Layout.COLUMN)
                        .strides(0, 3)
                        .multiply(pair(new long[] {1, 2, 3, 4}, new long[] {1, 0, 9, 0, 1}))
                        .first())
                .containsExactly(1, 2, 3, 4);
        assertThat(RddMatmul.of(byte[][].class)
                        .unsigned()
                        .overflow(Overflow.SATURATE)
                        .multiply(pair(new byte[][] {{-56}}, new byte[][] {{1, 2}}))
                        .first())
                .isEqualTo(new byte[][] {{-56, -1}});
        assertThat(RddMatmul.of(float[][].class)
                        .complex()
                        .transpose("CN")
                        .multiply(pair(new float[][] {{1, 2}}, new float[][] {{3, 4}}))
                        .first())
                .isEqualTo(new float[][] {{11, -2}});
        assertThat(RddMatmul.of(short[][][].class)
                        .multiply(pair(new short[][][] {{{2}}, {{3}}}, new short[][][] {{{5}}}))
                        .first())
                .isEqualTo(new short[][][] {{{10}}, {{15}}});
        DenseMatrix x = new DenseMatrix(2, 2, new double[] {1, 2, 3, 4});
        assertThat(RddMatmul.of(Matrix.class)
                        .multiply(this.<Matrix>pair(x.toSparseRowMajor(), x))
                        .first())
                .isEqualTo(x.multiply(x));
    }

    @Test
    void keyedProductsAndSumsMatchALoop() {
        int keys = 50;
        JavaPairRDD<Integer, Tuple2<double[], double[]>> rows = context.parallelize(
                        IntStream.range(0, 500).boxed().toList(), 3)
                .mapToPair(i -> new Tuple2<>(i % keys, new Tuple2<>(new double[] {i, 1}, new double[] {2})));
        RddMatmul<double[]> outer = RddMatmul.of(double[].class).strided(2, 1, 1);

        Map<Integer, double[]> sums = outer.sumByKey(rows).collectAsMap();
        for (int key = 0; key < keys; key++) {
            assertThat(sums.get(key))
                    .containsExactly(
                            2
                                    * IntStream.iterate(key, i -> i < 500, i -> i + keys)
                                            .sum(),
                            20);
        }
        assertThat(outer.sum(rows.mapToPair(Tuple2::_2)).orElseThrow()).containsExactly(499 * 500, 1000);
        assertThat(outer.sum(pair(null, new double[] {1}))).isEmpty();

        JavaPairRDD<Integer, double[]> each = outer.multiplyValues(rows.partitionBy(new HashPartitioner(2)));
        assertThat(each.partitioner().get()).isEqualTo(new HashPartitioner(2));
        assertThat(each.collect()).hasSize(500).allMatch(row -> row._2()[0] / 2 % keys == row._1());
    }

    @Test
    void errorsCountFromZeroAndComeEarlyWhereTypesShowThem() {
        assertThatThrownBy(() -> RddMatmul.of(int[][].class)
                        .multiply(pair(A, new int[][] {{1, 2}, {3}}))
                        .collect())
                .hasMessageStartingWith("[GPUOPS_RAGGED_ARRAY] RddMatmul: b[1] has length 1");
        assertThatThrownBy(
                        () -> RddMatmul.of(int[][].class).alpha(Scalar.of(0.5)).multiply(pair(A, B)))
                .hasMessageContaining("but one is 0.5");
        assertThatThrownBy(() -> RddMatmul.of(int[].class).multiply(pair(A[0], A[0])))
                .hasMessageContaining("need strided(m, n, k)");
        assertThatThrownBy(() -> RddMatmul.of(String.class).multiply(pair("a", "b")))
                .hasMessageStartingWith("[GPUOPS_UNSUPPORTED_TYPE]");
    }
}
