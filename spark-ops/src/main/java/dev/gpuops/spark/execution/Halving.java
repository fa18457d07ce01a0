package dev.gpuops.spark.execution;

import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import java.util.function.IntFunction;

/** Tries work again on half as many rows when the device has no room for it. A single row that does not fit fails. */
public final class Halving {
    /** Work that has changed nothing if it fails with {@link ErrorClass#OUT_OF_MEMORY}. */
    @FunctionalInterface
    public interface RangeWork {
        void run(int from, int to);
    }

    private Halving() {}

    /** Calls {@code attempt} with {@code rows}, then with half that, and so on, and returns its first result. */
    public static <T> T untilItFits(int rows, IntFunction<T> attempt) {
        for (int count = rows; ; count /= 2) {
            try {
                return attempt.apply(count);
            } catch (GpuOpsException e) {
                if (e.errorClass() != ErrorClass.OUT_OF_MEMORY || count <= 1) {
                    throw e;
                }
            }
        }
    }

    /** Does the work for all rows, in order. Once a range has been too large, the later ones keep to the size that fitted. */
    public static void inRangesThatFit(int rows, RangeWork work) {
        for (int done = 0, size = rows; done < rows; done += size) {
            int from = done;
            size = untilItFits(Math.min(size, rows - done), count -> {
                work.run(from, from + count);
                return count;
            });
        }
    }
}
