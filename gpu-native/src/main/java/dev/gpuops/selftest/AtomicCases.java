package dev.gpuops.selftest;

import dev.gpuops.AtomicOp;
import dev.gpuops.DeviceBuffer;
import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;
import dev.gpuops.Scatter;
import dev.gpuops.Slices;
import dev.gpuops.Updates;
import java.util.ArrayList;
import java.util.EnumSet;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;

/**
 * Self-test cases for atomic updates and scatters, chosen so that the results do not depend on the order of updates to
 * a slot.
 */
final class AtomicCases {
    private static final Set<AtomicOp> IN_ANY_ORDER =
            EnumSet.of(AtomicOp.ADD, AtomicOp.MIN, AtomicOp.MAX, AtomicOp.AND, AtomicOp.OR, AtomicOp.XOR);

    private AtomicCases() {}

    /**
     * Returns the cases, with sizes around the GPU's thresholds. A thread block has 256 threads, and accumulates up to
     * 4,096 slots in shared memory.
     */
    static List<CheckCase> all(int large) {
        List<CheckCase> cases = new ArrayList<>();
        for (ElementType type : ElementType.values()) {
            for (AtomicOp op :
                    Stream.of(AtomicOp.values()).filter(op -> op.takes(type)).toList()) {
                for (int length : CheckCase.around(256)) {
                    cases.add(eachSlotOnce(op, type, length));
                }
                if (IN_ANY_ORDER.contains(op)) {
                    cases.add(fewSlots(op, type));
                    for (int size : CheckCase.around(2, 256, 4096)) {
                        cases.add(scatter(new Scatter(op, type, size), Math.max(2100, size + 1)));
                    }
                }
            }
        }
        cases.add(eachSlotOnce(AtomicOp.EXCH, ElementType.INT32, large));
        cases.add(scatter(new Scatter(AtomicOp.ADD, ElementType.INT32, 7), large));
        cases.add(scatter(new Scatter(AtomicOp.MAX, ElementType.FLOAT64, large), large));
        for (int size : new int[] {10, 1000}) {
            cases.add(scatterVectors(size, 65, large / 65));
        }
        cases.add(new CheckCase("atomic", "an index out of range", trial -> {
            Slices one = Slices.of(trial.input(ElementType.INT32, 1, i -> 1));
            Slices target = Slices.of(trial.input(ElementType.INT32, 1, i -> 0));
            trial.expect(
                    ErrorClass.OUT_OF_BOUNDS,
                    () -> trial.stream()
                            .atomic(AtomicOp.ADD, target, 1, Updates.of(1, one).at(one), null));
        }));
        return cases;
    }

    private static CheckCase eachSlotOnce(AtomicOp op, ElementType type, int length) {
        return new CheckCase("atomic", op + " of " + length + " " + type, trial -> {
            DeviceBuffer target = trial.anyBits(type, length);
            DeviceBuffer operands = trial.anyBits(type, length);
            DeviceBuffer old = trial.allocate(type, length);
            Updates updates = Updates.of(length, Slices.of(operands))
                    .at(Slices.of(trial.input(ElementType.INT32, length, i -> length - 1 - i)));
            if (op == AtomicOp.CAS) {
                updates = updates.comparing(Slices.of(trial.input(type, 1, i -> 1)), true);
            }
            trial.stream().atomic(op, Slices.of(target), length, updates, Slices.of(old));
            trial.result("the target", target);
            trial.result("the old values", old);
        });
    }

    private static CheckCase fewSlots(AtomicOp op, ElementType type) {
        return new CheckCase("atomic", op + " of 600 " + type + " into 50 slots", trial -> {
            DeviceBuffer target = trial.wholeNumbers(type, 50, 1000);
            trial.stream().atomic(op, Slices.of(target), 50, updates(trial, type, 600, 50), null);
            trial.result("the target", target);
        });
    }

    private static CheckCase scatter(Scatter scatter, int length) {
        return new CheckCase("scatter", length + " updates, " + scatter, trial -> {
            DeviceBuffer state = trial.allocate(ElementType.INT64, scatter.stateLength());
            trial.stream().clear(scatter, state);
            trial.stream().scatter(scatter, state, updates(trial, scatter.type(), length, scatter.size()));
            trial.result("the state", state);
        });
    }

    private static CheckCase scatterVectors(int size, int width, int rows) {
        Scatter scatter = new Scatter(AtomicOp.ADD, ElementType.FLOAT32, size * width);
        return new CheckCase("scatter", rows + " vectors of " + width + ", " + scatter, trial -> {
            DeviceBuffer state = trial.allocate(ElementType.INT64, scatter.stateLength());
            DeviceBuffer vectors = trial.wholeNumbers(scatter.type(), (long) rows * width, 1000);
            Updates updates = Updates.of(vectors.length(), Slices.of(vectors))
                    .at(Slices.of(trial.indices(ElementType.INT32, rows, size)));
            trial.stream().clear(scatter, state);
            trial.stream().scatterVectors(scatter, state, width, updates);
            trial.result("the state", state);
        });
    }

    private static Updates updates(Trial trial, ElementType type, int length, int size) {
        DeviceBuffer operands = type.isInteger() ? trial.anyBits(type, length) : trial.wholeNumbers(type, length, 1000);
        return Updates.of(length, Slices.of(operands)).at(Slices.of(trial.indices(ElementType.INT64, length, size)));
    }
}
