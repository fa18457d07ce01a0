package dev.gpuops.spark.matmul;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.exchange.Shuffles;
import java.io.Serializable;
import java.util.stream.IntStream;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.mllib.linalg.distributed.BlockMatrix;
import org.apache.spark.rdd.PartitionCoalescer;
import org.apache.spark.rdd.PartitionGroup;
import org.apache.spark.rdd.RDD;
import scala.Option;
import scala.Tuple2;

/**
 * Delivers to each task of a {@link BlockGrid} the blocks that it needs. A block is written to one shuffle partition,
 * and all tasks that need it read that partition. A matrix that is multiplied by itself is written once for both
 * operands.
 */
record BlockShuffle(BlockGrid grid, Cells ofA, Cells ofB) implements PartitionCoalescer, Serializable {
    /**
     * The grid of shuffle partitions for one matrix, numbered from {@code first}. Blocks are assigned round-robin along
     * both rows and columns.
     */
    record Cells(int first, int rows, int columns) implements Serializable {
        int of(int row, int column) {
            return first + row % rows * columns + column % columns;
        }

        int end() {
            return first + rows * columns;
        }

        /**
         * Returns the partitions that hold the blocks at {@code (row + i * rowStep, column + j * columnStep)}, for all
         * i and j from 0.
         */
        IntStream from(int row, int rowStep, int column, int columnStep) {
            return IntStream.iterate(row, i -> i < rows, i -> i + rowStep)
                    .flatMap(i -> IntStream.iterate(column, j -> j < columns, j -> j + columnStep)
                            .map(j -> of(i, j)));
        }
    }

    static BlockShuffle of(BlockGrid grid, boolean isSquared) {
        if (isSquared) {
            // When one dimension is split in two ways, the finer split only subdivides the parts of the coarser one, so
            // it serves both operands.
            Cells both = new Cells(0, Math.max(grid.rows(), grid.layers()), Math.max(grid.layers(), grid.columns()));
            return new BlockShuffle(grid, both, both);
        }
        Cells ofA = new Cells(0, grid.rows(), grid.layers());
        return new BlockShuffle(grid, ofA, new Cells(ofA.end(), grid.layers(), grid.columns()));
    }

    /**
     * Shuffles the blocks, and returns an RDD with one partition for each task. When a matrix is squared, a task may
     * receive a block that it needs for only one of the two operands.
     */
    JavaRDD<MatrixBlock> run(BlockMatrix a, BlockMatrix b) {
        JavaPairRDD<Integer, byte[]> sent = ofA.equals(ofB)
                ? address(a, true, true)
                : address(a, true, false).union(address(b, false, true));
        return Shuffles.send(sent, ofB.end())
                .rdd()
                .coalesce(grid.tasks(), false, Option.apply(this), null)
                .toJavaRDD()
                .map(MatrixBlock::fromBytes);
    }

    private JavaPairRDD<Integer, byte[]> address(BlockMatrix matrix, boolean isA, boolean isB) {
        Cells cells = isA ? ofA : ofB;
        int rowBlocks = matrix.numRowBlocks();
        int columnBlocks = matrix.numColBlocks();
        return matrix.blocks().toJavaRDD().mapToPair(entry -> {
            int row = (Integer) entry._1()._1();
            int column = (Integer) entry._1()._2();
            if (row < 0 || row >= rowBlocks || column < 0 || column >= columnBlocks) {
                throw Errors.in(
                        BlockProduct.NAME,
                        ErrorClass.OUT_OF_BOUNDS.error(
                                "%s has a block at (%d, %d), outside its %dx%d blocks.",
                                isA ? "a" : "b", row, column, rowBlocks, columnBlocks));
            }
            return new Tuple2<>(cells.of(row, column), new MatrixBlock(isA, isB, row, column, entry._2()).toBytes());
        });
    }

    /** The partitions of the shuffle that a task reads. */
    IntStream readBy(int task) {
        return IntStream.concat(
                        ofA.from(grid.rowOf(task), grid.rows(), grid.layerOf(task), grid.layers()),
                        ofB.from(grid.layerOf(task), grid.layers(), grid.columnOf(task), grid.columns()))
                .distinct();
    }

    @Override
    public PartitionGroup[] coalesce(int tasks, RDD<?> shuffled) {
        PartitionGroup[] groups = new PartitionGroup[tasks];
        for (int task = 0; task < tasks; task++) {
            PartitionGroup group = new PartitionGroup(Option.empty());
            readBy(task).forEach(cell -> group.partitions().addOne(shuffled.partitions()[cell]));
            groups[task] = group;
        }
        return groups;
    }
}
