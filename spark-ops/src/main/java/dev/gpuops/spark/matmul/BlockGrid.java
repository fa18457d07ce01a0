package dev.gpuops.spark.matmul;

import java.io.Serializable;
import java.util.List;
import java.util.stream.Stream;

/**
 * Assigns the block products of a large multiplication to tasks. The tasks form a three-dimensional grid over the
 * output's rows, its columns, and the inner dimension, whose parts are called layers. A block of a is read by one task
 * in each grid column, and a block of b by one task in each grid row. Each layer adds one more partial output to
 * shuffle.
 */
record BlockGrid(int rows, int columns, int layers) implements Serializable {
    private static final int MOST_TASKS = 1 << 18;

    /** The number of blocks along each dimension, and the bytes of each of the three matrices, if dense. */
    record Problem(
            int rowBlocks, int columnBlocks, int innerBlocks, double aBytes, double bBytes, double resultBytes) {}

    /**
     * Refines the grid until there are enough tasks and none holds more than {@code taskBytes}, or until no finer grid
     * is possible. Each step splits the dimension that leaves each task the fewest shuffle bytes to read.
     */
    static BlockGrid choose(Problem problem, int tasks, long taskBytes) {
        BlockGrid grid = new BlockGrid(1, 1, 1);
        while (grid.tasks() < tasks || grid.bytesPerTask(problem) > taskBytes) {
            BlockGrid best = null;
            for (BlockGrid finer : grid.finer(problem)) {
                if (best == null || finer.cost(problem) < best.cost(problem)) {
                    best = finer;
                }
            }
            if (best == null) {
                break;
            }
            grid = best;
        }
        return grid;
    }

    private List<BlockGrid> finer(Problem problem) {
        return Stream.of(
                        new BlockGrid(twice(rows, problem.rowBlocks()), columns, layers),
                        new BlockGrid(rows, twice(columns, problem.columnBlocks()), layers),
                        new BlockGrid(rows, columns, twice(layers, problem.innerBlocks())))
                .filter(grid -> !grid.equals(this) && (double) grid.rows * grid.columns * grid.layers <= MOST_TASKS)
                .toList();
    }

    /**
     * Doubles a dimension's number of parts, up to its number of blocks. The number of parts is therefore a power of
     * two or equal to the number of blocks, which {@link BlockShuffle} relies on.
     */
    private static int twice(int parts, int blocks) {
        return Math.max(parts, Math.min(2 * parts, blocks));
    }

    /** The bytes that are read from shuffles, for each task. */
    private double cost(Problem problem) {
        return (problem.aBytes() * columns
                        + problem.bBytes() * rows
                        + (layers == 1 ? 0 : problem.resultBytes() * layers))
                / tasks();
    }

    private double bytesPerTask(Problem problem) {
        return (problem.aBytes() / rows + problem.bBytes() / columns) / layers;
    }

    int tasks() {
        return rows * columns * layers;
    }

    int rowOf(int task) {
        return task / layers / columns;
    }

    int columnOf(int task) {
        return task / layers % columns;
    }

    int layerOf(int task) {
        return task % layers;
    }

    boolean needsOfA(int task, int rowBlock, int innerBlock) {
        return rowBlock % rows == rowOf(task) && innerBlock % layers == layerOf(task);
    }

    boolean needsOfB(int task, int innerBlock, int columnBlock) {
        return innerBlock % layers == layerOf(task) && columnBlock % columns == columnOf(task);
    }
}
