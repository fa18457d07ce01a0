package dev.gpuops.selftest;

import dev.gpuops.AtomicOp;
import dev.gpuops.DeviceBuffer;
import dev.gpuops.Direction;
import dev.gpuops.ElementType;
import dev.gpuops.Lines;
import dev.gpuops.Matmul;
import dev.gpuops.Metric;
import dev.gpuops.Nearest;
import dev.gpuops.Overflow;
import dev.gpuops.ReduceOp;
import dev.gpuops.Scatter;
import dev.gpuops.Slices;
import dev.gpuops.Updates;
import dev.gpuops.kernel.Kernel;
import java.util.Locale;
import java.util.function.Consumer;

/** The jobs that are timed, at any size. Each uploads its operands, makes its requests and downloads its results. */
public final class Workloads {
    private Workloads() {}

    public static CheckCase products(ElementType type, int count, int side) {
        long size = (long) side * side;
        return workload("matmul", type, count + " of " + side + "x" + side, trial -> {
            Slices a = Slices.strided(trial.uniform(type, count * size), 0, size, count);
            Slices b = Slices.strided(trial.uniform(type, count * size), 0, size, count);
            DeviceBuffer c = trial.allocate(type, count * size);
            Matmul request = Matmul.of(side, side, side).withOverflow(Overflow.WRAP);
            trial.stream().matmul(request, a, b, Slices.strided(c, 0, size, count));
            trial.result("c", c);
        });
    }

    public static CheckCase gram(ElementType type, int rows, int width) {
        return workload("matmul_sum", type, "X'X of " + rows + "x" + width, trial -> {
            Slices x = Slices.strided(trial.uniform(type, (long) rows * width), 0, width, rows);
            DeviceBuffer c = trial.allocate(type, (long) width * width);
            trial.stream().matmulSum(Matmul.of(width, width, 1), x, x, Slices.of(c));
            trial.result("c", c);
        });
    }

    public static CheckCase solve(ElementType type, int count, int n) {
        long size = (long) n * n;
        return workload("solve", type, count + " of " + n + "x" + n, trial -> {
            Slices a = Slices.strided(trial.uniform(type, count * size), 0, size, count);
            Slices b = Slices.strided(trial.uniform(type, (long) count * n), 0, n, count);
            DeviceBuffer x = trial.allocate(type, (long) count * n);
            DeviceBuffer singular = trial.allocate(ElementType.INT32, count);
            trial.stream().solve(n, 1, a, b, Slices.strided(x, 0, n, count), singular);
            trial.result("x", x);
            trial.result("the zero pivots", singular);
        });
    }

    public static CheckCase transpose(ElementType type, int count, int side) {
        long size = (long) side * side;
        return workload("transpose", type, count + " of " + side + "x" + side, trial -> {
            Slices source = Slices.strided(trial.uniform(type, count * size), 0, size, count);
            DeviceBuffer target = trial.allocate(type, count * size);
            trial.stream().transpose(side, side, false, source, Slices.strided(target, 0, size, count));
            trial.result("the target", target);
        });
    }

    /** A sort that outputs the sorted values and their indices. */
    public static CheckCase sort(ElementType type, int count, int length) {
        Lines lines = Lines.along(1, count, length);
        return workload("sort", type, count + " of " + length, trial -> {
            DeviceBuffer values = trial.allocate(type, lines.elements());
            DeviceBuffer indices = trial.allocate(ElementType.INT32, lines.elements());
            trial.stream().sort(Direction.ASCEND, lines, trial.uniform(type, lines.elements()), values, indices);
            trial.result("the values", values);
            trial.result("the indices", indices);
        });
    }

    /** A selection that outputs each line's k greatest values and their indices. */
    public static CheckCase select(ElementType type, int count, int length, int k) {
        Lines lines = Lines.along(1, count, length);
        return workload("select", type, "top " + k + " of " + count + "x" + length, trial -> {
            DeviceBuffer values = trial.allocate(type, lines.elements(k));
            DeviceBuffer indices = trial.allocate(ElementType.INT32, lines.elements(k));
            trial.stream().select(Direction.DESCEND, lines, k, trial.uniform(type, lines.elements()), values, indices);
            trial.result("the values", values);
            trial.result("the indices", indices);
        });
    }

    /** Sums along the middle of three dimensions. */
    public static CheckCase sum(ElementType type, int outer, int length, int inner) {
        Lines lines = Lines.along(1, outer, length, inner);
        return workload("reduce", type, "sums of " + outer + "x" + length + "x" + inner, trial -> {
            DeviceBuffer sums = trial.allocate(ReduceOp.ADD.resultType(type), lines.elements(1));
            trial.stream().reduce(ReduceOp.ADD, false, lines, trial.uniform(type, lines.elements()), null, sums);
            trial.result("the sums", sums);
        });
    }

    /** Adds to slots that begin with random values. */
    public static CheckCase atomic(ElementType type, int count, int slots) {
        return workload("atomic", type, "add into " + slots + " slots", trial -> {
            Updates updates = updates(trial, type, count, slots);
            DeviceBuffer target = trial.wholeNumbers(type, slots, 3);
            trial.stream().atomic(AtomicOp.ADD, Slices.of(target), slots, updates, null);
            trial.result("the target", target);
        });
    }

    public static CheckCase scatter(ElementType type, int count, int slots) {
        Scatter scatter = new Scatter(AtomicOp.ADD, type, slots);
        return workload("scatter", type, "add into " + slots + " slots", trial -> {
            Updates updates = updates(trial, type, count, slots);
            DeviceBuffer state = trial.allocate(ElementType.INT64, scatter.stateLength());
            trial.stream().clear(scatter, state);
            trial.stream().scatter(scatter, state, updates);
            trial.result("the sums", state, scatter.wideType(), slots);
        });
    }

    /** A nearest-neighbour search by L2 distance. */
    public static CheckCase nearest(ElementType type, int queries, int base, int width, int k) {
        Nearest request = new Nearest(Metric.L2, k, width, queries, base, 0);
        return workload("nearest", type, queries + " x " + base + " x " + width, trial -> {
            DeviceBuffer queryVectors = trial.uniform(type, (long) queries * width);
            DeviceBuffer baseVectors = trial.uniform(type, (long) base * width);
            DeviceBuffer scores = trial.allocate(type, (long) queries * k);
            DeviceBuffer rows = trial.allocate(ElementType.INT64, (long) queries * k);
            trial.stream().nearest(request, queryVectors, baseVectors, scores, rows);
            trial.result("the scores", scores);
            trial.result("the rows", rows);
        });
    }

    public static CheckCase heavyKernel(ElementType type, int elements) {
        Kernel kernel = KernelCases.logisticMap(type, 100);
        return workload(
                "kernel", type, "300 operations", trial -> KernelCases.run(trial, kernel, trial.reals(type, elements)));
    }

    /** Runs a light kernel on several batches in a row, so that uploads and downloads can overlap. */
    public static CheckCase lightKernel(ElementType type, int batches, int elements) {
        Kernel kernel = KernelCases.formula(type);
        return workload("kernel", type, "3 operations", trial -> {
            for (int batch = 0; batch < batches; batch++) {
                KernelCases.run(trial, kernel, trial.uniform(type, elements));
            }
        });
    }

    /** Updates at random indices. The operands are whole numbers, so that their sums are exact in any order. */
    private static Updates updates(Trial trial, ElementType type, int count, int slots) {
        Slices operands = Slices.of(trial.wholeNumbers(type, count, 3));
        return Updates.of(count, operands).at(Slices.of(trial.indices(ElementType.INT64, count, slots)));
    }

    private static CheckCase workload(String operator, ElementType type, String job, Consumer<Trial> requests) {
        return new CheckCase(operator, type.name().toLowerCase(Locale.ROOT) + ", " + job, requests);
    }
}
