package dev.gpuops.spark.execution;

import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.function.BiConsumer;
import java.util.function.Predicate;

/**
 * Takes the rows of a batch through some work, in order. Where the work fails for a range of rows, it is tried on each
 * half in turn. A single row that fails throws its error, after all rows before it are done.
 */
public final class Halving {
    /** Work on a range of rows, which has changed nothing if it fails. */
    @FunctionalInterface
    public interface RangeWork<T> {
        T run(int from, int to);
    }

    private final Predicate<GpuOpsException> mayPassInHalves;
    /** Where the ranges that are still to do end, the nearest first. */
    private final Deque<Integer> ends = new ArrayDeque<>();

    private int done;

    Halving(int rows, Predicate<GpuOpsException> mayPassInHalves) {
        this.mayPassInHalves = mayPassInHalves;
        ends.push(rows);
    }

    /** Does the work for as many of the first rows as the device has room for, and returns its result. */
    public static <T> T firstThatFit(int rows, RangeWork<T> work) {
        return new Halving(rows, Halving::isOutOfMemory).next(work);
    }

    /** Does the work for all rows, in ranges that the device has room for. */
    public static void inRangesThatFit(int rows, BiConsumer<Integer, Integer> work) {
        Halving ranges = new Halving(rows, Halving::isOutOfMemory);
        while (rows > 0 && ranges.hasNext()) {
            ranges.next((from, to) -> {
                work.accept(from, to);
                return true;
            });
        }
    }

    static boolean isOutOfMemory(GpuOpsException error) {
        return error.errorClass() == ErrorClass.OUT_OF_MEMORY;
    }

    boolean hasNext() {
        return !ends.isEmpty();
    }

    /** Does the work for the next range that passes, and returns its result. */
    <T> T next(RangeWork<T> work) {
        while (true) {
            int end = ends.element();
            try {
                T result = work.run(done, end);
                done = ends.pop();
                return result;
            } catch (GpuOpsException e) {
                if (end - done <= 1 || !mayPassInHalves.test(e)) {
                    throw e;
                }
                ends.push(done + (end - done) / 2);
            }
        }
    }
}
