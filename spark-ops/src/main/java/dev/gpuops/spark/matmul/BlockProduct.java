package dev.gpuops.spark.matmul;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.execution.Aggregator;
import dev.gpuops.spark.execution.CallGraph;
import dev.gpuops.spark.execution.Partial;
import dev.gpuops.spark.execution.Rdds;
import java.util.Iterator;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.apache.spark.HashPartitioner;
import org.apache.spark.SparkContext;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.mllib.linalg.Matrix;
import org.apache.spark.mllib.linalg.distributed.BlockMatrix;
import scala.Tuple2;

/** The product of two {@link BlockMatrix}es: a {@link BlockShuffle}, then a sum for each output block. */
public final class BlockProduct {
    static final String NAME = "GpuOps.multiply";
    /** A task keeps its operands on the heap, so they may use only its share of the heap divided by this number. */
    private static final int HEAP_SHARE_DIVISOR = 4;

    private BlockProduct() {}

    public static BlockMatrix multiply(BlockMatrix a, BlockMatrix b) {
        if (a.numCols() != b.numRows() || a.colsPerBlock() != b.rowsPerBlock()) {
            throw Errors.in(
                    NAME,
                    ErrorClass.SHAPE_MISMATCH.error(
                            "a is %dx%d in blocks of %dx%d, and b is %dx%d in blocks of %dx%d. Their inner sizes must be equal.",
                            a.numRows(),
                            a.numCols(),
                            a.rowsPerBlock(),
                            a.colsPerBlock(),
                            b.numRows(),
                            b.numCols(),
                            b.rowsPerBlock(),
                            b.colsPerBlock()));
        }
        SparkContext context = a.blocks().context();
        CallGraph graph = RddProduct.of(Matrix.class).graph(NAME, false, true, context.conf());
        Aggregator sum = (Aggregator) graph.output(0);
        BlockGrid grid = grid(a, b, context);
        boolean isSquared = a.blocks().equals(b.blocks())
                && a.numRowBlocks() == a.numColBlocks()
                && b.numColBlocks() == a.numColBlocks();
        JavaPairRDD<Tuple2<Object, Object>, Tuple2<Matrix, Matrix>> terms =
                JavaPairRDD.fromJavaRDD(BlockShuffle.of(grid, isSquared)
                        .run(a, b)
                        .mapPartitionsWithIndex((task, blocks) -> terms(grid, task, blocks), false));
        JavaPairRDD<Tuple2<Object, Object>, Partial> partials = Rdds.partials(terms, graph);
        if (grid.layers() > 1) {
            int outputBlocks = (int) Math.min(grid.tasks(), (long) a.numRowBlocks() * b.numColBlocks());
            partials = Rdds.merge(partials, sum, new HashPartitioner(outputBlocks));
        }
        return new BlockMatrix(
                partials.mapValues(partial -> (Matrix) Objects.requireNonNull(partial.finish(sum)))
                        .rdd(),
                a.rowsPerBlock(),
                b.colsPerBlock(),
                a.numRows(),
                b.numCols());
    }

    private static BlockGrid grid(BlockMatrix a, BlockMatrix b, SparkContext context) {
        double m = (double) a.numRows();
        double n = (double) b.numCols();
        double k = (double) a.numCols();
        BlockGrid.Problem problem = new BlockGrid.Problem(
                a.numRowBlocks(),
                b.numColBlocks(),
                a.numColBlocks(),
                Double.BYTES * m * k,
                Double.BYTES * k * n,
                Double.BYTES * m * n);
        long heapPerTask = context.isLocal()
                ? Runtime.getRuntime().maxMemory() / context.defaultParallelism()
                : ((long) context.executorMemory() << 20)
                        / context.conf()
                                .getInt(
                                        "spark.executor.cores",
                                        Runtime.getRuntime().availableProcessors());
        return BlockGrid.choose(problem, context.defaultParallelism(), heapPerTask / HEAP_SHARE_DIVISOR);
    }

    /**
     * Lists the pairs of blocks that a task multiplies, grouped by output block. A missing block is all zeros, so it
     * yields no pair.
     */
    private static Iterator<Tuple2<Tuple2<Object, Object>, Tuple2<Matrix, Matrix>>> terms(
            BlockGrid grid, int task, Iterator<MatrixBlock> blocks) {
        Map<Integer, Map<Integer, Matrix>> rowsOfA = new TreeMap<>();
        Map<Integer, Map<Integer, Matrix>> columnsOfB = new TreeMap<>();
        blocks.forEachRemaining(block -> {
            boolean inA = block.ofA() && grid.needsOfA(task, block.row(), block.column());
            boolean inB = block.ofB() && grid.needsOfB(task, block.row(), block.column());
            boolean twiceInA = inA && !add(rowsOfA, block.row(), block.column(), block.values());
            if (twiceInA || (inB && !add(columnsOfB, block.column(), block.row(), block.values()))) {
                throw Errors.in(
                        NAME,
                        ErrorClass.INVALID_ARGUMENT.error(
                                "%s has two blocks at (%d, %d).", twiceInA ? "a" : "b", block.row(), block.column()));
            }
        });
        return rowsOfA.entrySet().stream()
                .flatMap(row -> columnsOfB.entrySet().stream().flatMap(column -> terms(row, column)))
                .iterator();
    }

    private static boolean add(Map<Integer, Map<Integer, Matrix>> lines, int line, int inner, Matrix values) {
        return lines.computeIfAbsent(line, unused -> new TreeMap<>()).put(inner, values) == null;
    }

    private static Stream<Tuple2<Tuple2<Object, Object>, Tuple2<Matrix, Matrix>>> terms(
            Map.Entry<Integer, Map<Integer, Matrix>> row, Map.Entry<Integer, Map<Integer, Matrix>> column) {
        Tuple2<Object, Object> target = new Tuple2<>(row.getKey(), column.getKey());
        return row.getValue().entrySet().stream()
                .flatMap(a -> Stream.ofNullable(column.getValue().get(a.getKey()))
                        .map(b -> new Tuple2<>(target, new Tuple2<>(a.getValue(), b))));
    }
}
