package dev.gpuops.tests.spark;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.AtomicOp;
import dev.gpuops.ReduceOp;
import dev.gpuops.spark.RddReduce;
import dev.gpuops.spark.RddScatter;
import dev.gpuops.spark.RddSolve;
import dev.gpuops.spark.RddTranspose;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import scala.Tuple2;

/** The solve, the reduction, the transpose and the scatter of vectors, on RDDs. */
class RddArraysTest {
    private final JavaSparkContext context = TestSpark.context(TestSpark.session());

    @AfterEach
    void nothingIsHeld() {
        TestSpark.assertNothingIsHeld();
    }

    @Test
    void aSingularSystemIsAnErrorOrNull() {
        JavaPairRDD<double[][], double[]> systems = context.parallelizePairs(
                List.of(
                        new Tuple2<>(new double[][] {{0, 2}, {4, 1}}, new double[] {6, 7}),
                        new Tuple2<>(new double[][] {{1, 2}, {2, 4}}, new double[] {1, 1})),
                1);
        assertThat(RddSolve.of(double[].class).singularIsNull().solve(systems).collect())
                .containsExactly(new double[] {1, 3}, null);
        assertThatThrownBy(() -> RddSolve.of(double[].class).solve(systems).collect())
                .hasMessageContaining("GPUOPS_SINGULAR_MATRIX");
    }

    @Test
    void reductionsCountDimensionsFromZeroAndPassNulls() {
        JavaRDD<int[][]> matrices = context.parallelize(Arrays.asList(new int[][] {{1, 2, 3}, {4, 5, 6}}, null), 1);
        assertThat(RddReduce.of(ReduceOp.ADD, int[][].class)
                        .dim(0)
                        .reduce(matrices, long[].class)
                        .collect())
                .containsExactly(new long[] {5, 7, 9}, null);
        assertThat(RddReduce.of(ReduceOp.MAX, int[][].class)
                        .reduce(matrices, Integer.class)
                        .collect())
                .containsExactly(6, null);
    }

    @Test
    void aComplexTransposeMovesPairs() {
        JavaRDD<float[][]> row = context.parallelize(List.<float[][]>of(new float[][] {{1, 2, 3, 4}}), 1);
        RddTranspose<float[][]> transpose = RddTranspose.of(float[][].class);
        assertThat(transpose.transpose(row).first()).isDeepEqualTo(new float[][] {{1}, {2}, {3}, {4}});
        assertThat(transpose.complex(false).transpose(row).first()).isDeepEqualTo(new float[][] {{1, 2}, {3, 4}});
        assertThat(transpose.complex(true).transpose(row).first()).isDeepEqualTo(new float[][] {{1, -2}, {3, -4}});
    }

    @Test
    void eachKeyScattersItsVectors() {
        JavaPairRDD<String, Tuple2<Integer, long[]>> updates = context.parallelizePairs(
                List.of(
                        new Tuple2<>("a", new Tuple2<>(1, new long[] {1, 2})),
                        new Tuple2<>("b", new Tuple2<>(0, new long[] {7})),
                        new Tuple2<>("a", new Tuple2<>(1, new long[] {10, 20}))),
                2);
        Map<String, long[][]> totals =
                RddScatter.ofLongs(AtomicOp.ADD, 2).reduceVectorsByKey(updates).collectAsMap();
        assertThat(totals.get("a")).isDeepEqualTo(new long[][] {{0, 0}, {11, 22}});
        assertThat(totals.get("b")).isDeepEqualTo(new long[][] {{7}, {0}});
    }
}
