package dev.gpuops;

import dev.gpuops.Spi.AtomicJob;
import dev.gpuops.memory.Addresses;
import org.jspecify.annotations.Nullable;

/**
 * The operands of {@link DeviceStream#atomic} and {@link DeviceStream#scatter}: a batch of lists, each of {@code length}
 * updates.
 *
 * <pre>{@code
 * Updates.of(1000, Slices.of(one)).withOneOperand().at(Slices.of(bins))   // the same operand, at 1,000 places
 * }</pre>
 *
 * @param oneOperand whether each slice of {@code operands} is a single element that all updates of its list use.
 *     {@code oneCompare} means the same for {@code compare}.
 * @param indices the target index of each update, as INT32 or INT64. If null, update i goes to element i.
 * @param firstIndex the index that refers to a target's first element, such as 1 for one-based indices
 */
public record Updates(
        long length,
        Slices operands,
        boolean oneOperand,
        @Nullable Slices indices,
        int firstIndex,
        @Nullable Slices compare,
        boolean oneCompare) {
    public Updates {
        if (length < 0 || firstIndex < 0) {
            throw ErrorClass.INVALID_ARGUMENT.error(
                    "length and firstIndex cannot be negative, but are %d and %d.", length, firstIndex);
        }
    }

    public static Updates of(long length, Slices operands) {
        return new Updates(length, operands, false, null, 0, null, false);
    }

    public Updates withOneOperand() {
        return new Updates(length, operands, true, indices, firstIndex, compare, oneCompare);
    }

    /** Returns a copy that has these zero-based indices. */
    public Updates at(Slices indices) {
        return at(indices, 0);
    }

    public Updates at(Slices indices, int firstIndex) {
        return new Updates(length, operands, oneOperand, indices, firstIndex, compare, oneCompare);
    }

    /** Returns a copy that has the expected values for {@link AtomicOp#CAS} to compare with. */
    public Updates comparing(Slices compare, boolean oneCompare) {
        return new Updates(length, operands, oneOperand, indices, firstIndex, compare, oneCompare);
    }

    /**
     * Validates these updates, and returns the job for the back end. Each target has {@code size} vectors of
     * {@code width} elements, and an index selects a whole vector. For a scatter, the only target is its state buffer.
     */
    AtomicJob job(
            DeviceStream stream,
            AtomicOp op,
            Slices target,
            long size,
            int width,
            @Nullable Slices old,
            @Nullable Scatter scatter) {
        String call = scatter == null ? "atomic" : "scatter";
        int count = scatter == null
                ? target.count()
                : indices == null || indices.count() == 1 ? operands.count() : indices.count();
        Operands checks = new Operands(stream, call, count);
        ElementType type = scatter != null
                ? scatter.checkTypes(checks.commonType(operands), checks.commonType(target))
                : checks.commonType(target, operands, compare == null ? target : compare, old == null ? target : old);
        ElementType indexType = indices == null || count == 0 ? ElementType.INT64 : checks.commonType(indices);
        if ((count > 0 && !op.takes(type)) || (indexType != ElementType.INT32 && indexType != ElementType.INT64)) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "%s: %s does not take %s with indices of %s.", call, op, type, indexType);
        }
        if ((op == AtomicOp.CAS) != (compare != null)) {
            throw ErrorClass.INVALID_ARGUMENT.error(
                    "%s: CAS needs values to compare, and no other operation takes them.", call);
        }
        if (size < 0 || (indices == null && length > size) || (old != null && old.count() != count)) {
            throw ErrorClass.SHAPE_MISMATCH.error(
                    "%s: %d lists of %d updates do not fit targets of %d elements, or the slices for old values.",
                    call, count, length, size);
        }
        Addresses values = checks.input("operands", operands, oneOperand ? 1 : length);
        Addresses places = indices == null ? null : checks.input("indices", indices, length / width);
        Addresses expected = compare == null ? null : checks.input("compare", compare, oneCompare ? 1 : length);
        Addresses slots = checks.output("target", target, scatter == null ? size : scatter.stateLength(), "");
        Addresses found = old == null ? null : checks.output("old", old, length, "");
        return new AtomicJob(
                op, type, this, count, size, width, indexType.bytes(), slots, values, places, expected, found);
    }
}
