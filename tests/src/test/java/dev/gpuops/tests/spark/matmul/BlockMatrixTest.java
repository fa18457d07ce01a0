package dev.gpuops.tests.spark.matmul;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.spark.GpuOps;
import dev.gpuops.tests.spark.TestSpark;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.IntStream;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.mllib.linalg.DenseMatrix;
import org.apache.spark.mllib.linalg.Matrices;
import org.apache.spark.mllib.linalg.Matrix;
import org.apache.spark.mllib.linalg.Vectors;
import org.apache.spark.mllib.linalg.distributed.BlockMatrix;
import org.apache.spark.scheduler.SparkListener;
import org.apache.spark.scheduler.SparkListenerTaskEnd;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;
import scala.Tuple2;

class BlockMatrixTest {
    private final SparkSession spark = TestSpark.session();

    private static Tuple2<Tuple2<Object, Object>, Matrix> block(int row, int column, Matrix values) {
        return new Tuple2<>(new Tuple2<>(row, column), values);
    }

    /**
     * A random block matrix. Blocks at the edges may be smaller, and any block may be sparse, transposed or missing.
     */
    private BlockMatrix random(int rows, int columns, int blockRows, int blockColumns, Random random) {
        List<Tuple2<Tuple2<Object, Object>, Matrix>> blocks = new ArrayList<>();
        for (int top = 0; top < rows; top += blockRows) {
            for (int left = 0; left < columns; left += blockColumns) {
                int height = Math.min(blockRows, rows - top);
                int width = Math.min(blockColumns, columns - left);
                DenseMatrix dense = new DenseMatrix(
                        height,
                        width,
                        random.ints(height * width, 0, 4).asDoubleStream().toArray(),
                        random.nextBoolean());
                if (blocks.isEmpty() || random.nextInt(5) > 0) {
                    blocks.add(block(
                            top / blockRows, left / blockColumns, random.nextInt(3) == 0 ? dense.toSparse() : dense));
                }
            }
        }
        return new BlockMatrix(
                TestSpark.context(spark).parallelize(blocks, 3).rdd(), blockRows, blockColumns, rows, columns);
    }

    @ParameterizedTest
    @CsvSource({"1, 1, 1", "4, 40, 3", "23, 5, 19", "30, 31, 32"})
    void matchesMllib(int m, int k, int n) {
        Random random = new Random(m);
        BlockMatrix a = random(m, k, 4, 6, random);
        BlockMatrix b = random(k, n, 6, 5, random);
        BlockMatrix product = GpuOps.multiply(a, b);
        product.validate();
        assertThat(product.toLocalMatrix()).isEqualTo(a.multiply(b).toLocalMatrix());
        TestSpark.assertNothingIsHeld();
    }

    @ParameterizedTest
    @ValueSource(ints = {3, 9, 26})
    void aSquareMatchesMllib(int side) {
        BlockMatrix a = random(side, side, 4, 4, new Random(side));
        assertThat(TestSpark.onDevice(() -> GpuOps.multiply(a, a).toLocalMatrix()))
                .isEqualTo(a.multiply(a).toLocalMatrix());
    }

    /**
     * The blocks are sparse to keep the shuffle small. The simulated device gets only 10 rows, because it is too slow
     * for the 40 GFLOP that 100 rows take.
     */
    @Test
    void aLongInnerDimensionIsSpreadOverTasks() throws Exception {
        int rows = TestSpark.BACKEND.equals("cpu") ? 100 : 10;
        int width = 20_000;
        int blocks = 100;
        JavaRDD<Tuple2<Tuple2<Object, Object>, Matrix>> entries = TestSpark.context(spark)
                .parallelize(IntStream.range(0, blocks).boxed().toList(), 4)
                .map(column -> block(
                        0,
                        column,
                        Matrices.sparse(
                                rows,
                                width,
                                IntStream.rangeClosed(0, width).toArray(),
                                IntStream.range(0, width).map(i -> i % rows).toArray(),
                                IntStream.range(0, width)
                                        .mapToDouble(i -> 1 + i % rows)
                                        .toArray())));
        BlockMatrix wide = new BlockMatrix(entries.rdd(), rows, width, rows, (long) blocks * width);
        List<Long> recordsRead = new CopyOnWriteArrayList<>();
        SparkListener listener = new SparkListener() {
            @Override
            public void onTaskEnd(SparkListenerTaskEnd end) {
                recordsRead.add(end.taskMetrics().shuffleReadMetrics().recordsRead());
            }
        };
        spark.sparkContext().listenerBus().waitUntilEmpty();
        spark.sparkContext().addSparkListener(listener);
        Matrix gram = GpuOps.multiply(wide, wide.transpose()).toLocalMatrix();
        spark.sparkContext().listenerBus().waitUntilEmpty();
        spark.sparkContext().removeSparkListener(listener);

        double[] diagonal = IntStream.rangeClosed(1, rows)
                .mapToDouble(value -> (double) value * value * blocks * width / rows)
                .toArray();
        assertThat(gram).isEqualTo(Matrices.diag(Vectors.dense(diagonal)));
        assertThat(Collections.max(recordsRead))
                .as("of the 200 blocks, the most that one task read")
                .isBetween(1L, 100L);
    }

    @Test
    void badMatricesAreNamed() {
        BlockMatrix a = random(4, 6, 2, 3, new Random(1));
        assertThatThrownBy(() -> GpuOps.multiply(a, a))
                .hasMessageStartingWith("[GPUOPS_SHAPE_MISMATCH] GpuOps.multiply: a is 4x6 in blocks of 2x3");
        Matrix one = Matrices.ones(1, 1);
        BlockMatrix twice = new BlockMatrix(
                TestSpark.context(spark)
                        .parallelize(List.of(block(0, 0, one), block(0, 0, one)))
                        .rdd(),
                1,
                1,
                1,
                1);
        assertThatThrownBy(() -> GpuOps.multiply(twice, twice).blocks().count())
                .hasMessageContaining("has two blocks at (0, 0)");
    }
}
