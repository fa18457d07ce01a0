package dev.gpuops.selftest;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;
import dev.gpuops.Lines;
import dev.gpuops.ReduceOp;
import dev.gpuops.Slices;
import dev.gpuops.qr.TriangularFactor;
import java.util.ArrayList;
import java.util.EnumSet;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Self-test cases for transposes, solves and reductions. */
final class ArrayCases {
    private ArrayCases() {}

    /**
     * Returns the cases, with sizes around the GPU's thresholds. A reduction uses a warp for a line of 256 elements, a
     * thread block for 2,048, and two launches for over 8,192. A solve works in panels of 32 columns.
     */
    static List<CheckCase> all(int large) {
        List<CheckCase> cases = new ArrayList<>();
        for (ElementType type : EnumSet.range(ElementType.INT8, ElementType.COMPLEX_FLOAT64)) {
            for (int rows : CheckCase.around(32)) {
                cases.add(transpose(type, 2, rows, 40 - rows));
            }
            for (ReduceOp op :
                    Stream.of(ReduceOp.values()).filter(op -> op.takes(type)).toList()) {
                for (int length : CheckCase.around(64, 256)) {
                    cases.add(reduce(op, type, 3, length, 1 + length % 2));
                }
                // Skip long floating-point products: they stay exact only while no partial product overflows.
                for (int length : op == ReduceOp.MUL && !type.isInteger() ? new int[0] : new int[] {257, 2049, 8193}) {
                    cases.add(reduce(op, type, 2, length, 1));
                }
            }
        }
        cases.add(transpose(ElementType.INT16, 1, large / 7, 7));
        cases.add(reduce(ReduceOp.ADD, ElementType.INT8, large, 1, 1));
        cases.add(reduce(ReduceOp.ADD, ElementType.FLOAT64, 1, large, 1));
        cases.add(reduce(ReduceOp.ADD, ElementType.FLOAT32, 1, large / 256, 256));
        cases.add(reduce(ReduceOp.MAX, ElementType.FLOAT32, large / 256, 65, 1));
        cases.add(new CheckCase("reduce", "a sum that overflows", trial -> {
            DeviceBuffer elements = trial.input(ElementType.INT64, 100, i -> Long.MAX_VALUE / 99);
            DeviceBuffer sum = trial.allocate(ElementType.INT64, 1);
            trial.expect(
                    ErrorClass.INTEGER_OVERFLOW,
                    () -> trial.stream().reduce(ReduceOp.ADD, true, Lines.along(0, 100), elements, null, sum));
        }));
        for (ElementType type : List.of(ElementType.FLOAT32, ElementType.FLOAT64)) {
            for (int n : CheckCase.around(2, 16, 32, 128)) {
                cases.add(solve(type, 3, n, 1 + n % 3));
            }
            for (int n : new int[] {3, 35}) {
                cases.add(solveOddPivots(type, n));
                cases.add(new CheckCase(
                        "solve",
                        type + ", 50 of one " + n + "x" + n,
                        trial -> solve(trial, Slices.of(trial.reals(type, (long) n * n)), type, 50, n, 3)));
            }
        }
        cases.add(solve(ElementType.FLOAT32, 65_536, 1, 1));
        for (int n : CheckCase.around(2, 31)) {
            cases.add(triangles(n, 3, 2 * n + 31));
        }
        cases.add(triangles(3, 1, large / 50));
        cases.add(triangles(2, large / 200, 5));
        cases.add(triangles(large >= 1_000_000 ? 300 : 40, 1, large >= 1_000_000 ? 20_000 : 90));
        return cases;
    }

    private static CheckCase transpose(ElementType type, int count, int rows, int columns) {
        return new CheckCase("transpose", type + ", " + count + " of " + rows + "x" + columns, trial -> {
            long size = (long) rows * columns;
            DeviceBuffer target = trial.allocate(type, count * size);
            Slices source = Slices.strided(trial.anyBits(type, count * size), 0, size, count);
            trial.stream().transpose(rows, columns, rows % 2 == 0, source, Slices.strided(target, 0, size, count));
            trial.result("the target", target);
        });
    }

    /**
     * A reduction case. Floating-point sums and products use signed powers of two, which keep them exact. Unless
     * {@code inner} is 1, every seventh element is skipped, starting with the third.
     */
    private static CheckCase reduce(ReduceOp op, ElementType type, int outer, int length, int inner) {
        return new CheckCase("reduce", type + " " + op + " of " + outer + "x" + length + "x" + inner, trial -> {
            Lines lines = Lines.along(1, outer, length, inner);
            boolean rounds = !type.isInteger() && (op == ReduceOp.ADD || op == ReduceOp.MUL);
            DeviceBuffer elements = rounds
                    ? trial.numbers(type, lines.elements(), i -> Math.scalb(i % 3 == 0 ? -1.0 : 1.0, (int) (i % 5) - 2))
                    : trial.anyBits(type, lines.elements());
            DeviceBuffer skipped =
                    inner == 1 ? null : trial.input(ElementType.INT8, lines.elements(), i -> i % 7 == 2 ? 1 : 0);
            DeviceBuffer results = trial.allocate(op.resultType(type), (long) outer * inner);
            trial.stream().reduce(op, false, lines, elements, skipped, results);
            trial.result("the results", results);
        });
    }

    /**
     * A case that solves random systems. Both back ends eliminate with the same operations, so even rounded results
     * must be equal.
     */
    private static CheckCase solve(ElementType type, int count, int n, int columns) {
        String variant = type + ", " + count + " of " + n + "x" + n + " by " + columns;
        return new CheckCase(
                "solve", variant, trial -> solve(trial, trial.reals(type, (long) count * n * n), n, columns));
    }

    /** Each of the three systems has a pivot that libraries are known to mishandle. */
    private static CheckCase solveOddPivots(ElementType type, int n) {
        double[] pivots = {1e-40, Double.POSITIVE_INFINITY, Double.NaN};
        return new CheckCase("solve", type + ", " + n + "x" + n + " with subnormal, infinite and NaN pivots", trial -> {
            DeviceBuffer a = trial.numbers(
                    type, 3L * n * n, i -> i % n != i / n % n ? 0 : i % n == 1 ? pivots[(int) (i / n / n)] : 2);
            solve(trial, a, n, 1);
        });
    }

    private static void solve(Trial trial, DeviceBuffer a, int n, int columns) {
        int count = (int) (a.length() / n / n);
        solve(trial, Slices.strided(a, 0, (long) n * n, count), a.type(), count, n, columns);
    }

    private static void solve(Trial trial, Slices a, ElementType type, int count, int n, int columns) {
        long size = (long) n * columns;
        DeviceBuffer x = trial.allocate(type, count * size);
        DeviceBuffer singular = trial.allocate(ElementType.INT32, count);
        trial.stream()
                .solve(
                        n,
                        columns,
                        a,
                        Slices.strided(trial.reals(type, count * size), 0, size, count),
                        Slices.strided(x, 0, size, count),
                        singular);
        trial.result("x", x);
        trial.result("the zero pivots", singular);
    }

    /** Adds the same rows to new factors, and then once more. The back ends round differently, in the last few digits. */
    private static CheckCase triangles(int n, int groups, int rowsEach) {
        return new CheckCase("solve", groups + " triangular factors of " + rowsEach + "x" + n, trial -> {
            int rows = groups * rowsEach;
            int length = TriangularFactor.length(n + 1);
            Slices x = Slices.strided(trial.reals(ElementType.FLOAT64, (long) rows * n), 0, n, rows);
            Slices y = Slices.strided(trial.reals(ElementType.FLOAT64, rows), 0, 1, rows);
            DeviceBuffer factors = trial.allocate(ElementType.FLOAT64, (long) groups * length);
            int[] ends = IntStream.rangeClosed(1, groups)
                    .map(group -> group * rowsEach)
                    .toArray();
            for (boolean areNew : new boolean[] {true, false}) {
                trial.stream().addToTriangles(n, x, y, Slices.strided(factors, 0, length, groups), ends, areNew);
            }
            trial.result("the factors", factors, Integer.MAX_VALUE);
        });
    }
}
