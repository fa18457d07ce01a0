package dev.gpuops;

import dev.gpuops.memory.Addresses;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** Checks the slices of one request, so that no back end ever sees a wrong type, a bad address or an overlap. */
final class Operands {
    private record CheckedOperand(String name, Addresses addresses, int count, long bytes) {}

    private final DeviceStream stream;
    private final String call;
    private final int count;
    private final List<CheckedOperand> checked = new ArrayList<>();

    /** Creates a checker for a request with a batch size of {@code count}. {@code call} names it in error messages. */
    Operands(DeviceStream stream, String call, int count) {
        this.stream = stream;
        this.call = call;
        this.count = count;
    }

    /**
     * Returns the element type that all the slices' buffers share, after checking that each is open and belongs to this
     * stream. If there are no buffers, the type is arbitrary.
     */
    ElementType commonType(Slices... all) {
        ElementType type = null;
        for (Slices slices : all) {
            for (DeviceBuffer buffer : slices.buffers()) {
                buffer.memoryFor(stream);
                if (type != null && buffer.type() != type) {
                    throw ErrorClass.UNSUPPORTED_TYPE.error(
                            "%s: the buffers must have one type, but are %s and %s.", call, type, buffer.type());
                }
                type = buffer.type();
            }
        }
        return type == null ? ElementType.INT8 : type;
    }

    /** Returns the number of elements in a matrix, after checking that neither size is negative. */
    long matrix(int rows, int columns) {
        if (rows < 0 || columns < 0) {
            throw ErrorClass.INVALID_ARGUMENT.error("%s: there is no matrix of %dx%d.", call, rows, columns);
        }
        return (long) rows * columns;
    }

    Addresses input(String name, Slices slices, long length) {
        if (slices.count() != count && slices.count() != 1) {
            throw ErrorClass.SHAPE_MISMATCH.error(
                    "%s: %s has %d slices, but the batch needs %d, or 1 to share.", call, name, slices.count(), count);
        }
        Addresses addresses = slices.resolve(name, length);
        if (length > 0 && slices.count() > 0) {
            checked.add(new CheckedOperand(name, addresses, slices.count(), bytes(slices, length)));
        }
        return addresses;
    }

    /**
     * Checks an output, and returns its addresses. Call this after every {@link #input}, so that overlaps with the
     * inputs are found. {@code advice} is appended to the error message for an overlap.
     */
    Addresses output(String name, Slices slices, long length, String advice) {
        Addresses addresses = slices.resolve(name, length);
        if (length == 0 || slices.count() == 0) {
            return addresses;
        }
        long bytes = bytes(slices, length);
        int last = slices.count() - 1;
        Addresses sorted = addresses.sorted();
        for (int i = sorted.isStrided() ? Math.min(1, last) : last; i > 0; i--) {
            if (sorted.get(i) - sorted.get(i - 1) < bytes) {
                throw ErrorClass.OVERLAPPING_OUTPUT.error(
                        "%s: the slices of %s overlap: each has %d elements, but two begin %d apart.%s",
                        call, name, length, (sorted.get(i) - sorted.get(i - 1)) / (bytes / length), advice);
            }
        }
        for (CheckedOperand other : checked) {
            if (overlaps(other, sorted, slices.count(), bytes)) {
                throw ErrorClass.OVERLAPPING_OUTPUT.error(
                        "%s: %s overlaps %s. Write to other memory.%s", call, name, other.name(), advice);
            }
        }
        // A later output must not overlap this one either.
        checked.add(new CheckedOperand(name, addresses, slices.count(), bytes));
        return addresses;
    }

    private static boolean overlaps(CheckedOperand other, Addresses sortedOutputs, int outputs, long outputBytes) {
        Addresses from = other.addresses();
        long first = from.get(0);
        long end = from.get(other.count() - 1) + other.bytes();
        if (from.isStrided()
                && (first >= sortedOutputs.get(outputs - 1) + outputBytes || end <= sortedOutputs.get(0))) {
            return false;
        }
        long[] starts = sortedOutputs.toArray(outputs);
        if (from.isStrided() && !reaches(starts, outputBytes, first, end)) {
            return false;
        }
        for (int i = 0; i < other.count(); i++) {
            if (reaches(starts, outputBytes, from.get(i), from.get(i) + other.bytes())) {
                return true;
            }
        }
        return false;
    }

    /**
     * Whether any output overlaps the addresses from {@code from} up to {@code end}. The outputs are sorted and of one
     * size, so only the last that begins before {@code end} needs checking.
     */
    private static boolean reaches(long[] starts, long outputBytes, long from, long end) {
        int found = Arrays.binarySearch(starts, end - 1);
        int before = found >= 0 ? found : -found - 2;
        return before >= 0 && starts[before] + outputBytes > from;
    }

    private static long bytes(Slices slices, long length) {
        return length * slices.buffers().get(0).type().bytes();
    }
}
