package dev.gpuops;

import dev.gpuops.Spi.SortJob;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/**
 * The lines of a buffer that {@link DeviceStream#sort} sorts or {@link DeviceStream#reduce} reduces, each
 * independently. A line is the sequence of elements along one dimension of an array, such as a matrix's row or column.
 * Lines are grouped in parts, and each part is a rectangular row-major array. The parts' results are stored back to
 * back, each in its own shape.
 *
 * <pre>{@code
 * Lines.along(0, 1024, 1024)                           // the columns of a matrix
 * new Lines().add(0, 1, 3, 1).add(10, 1, 5, 1)         // elements 0 to 2, and 10 to 14
 * }</pre>
 */
public final class Lines {
    /**
     * An array of shape {@code outer} by {@code length} by {@code inner} that starts at {@code offset}. Its lines run
     * along the middle dimension.
     */
    public record Part(long offset, long outer, int length, long inner) {
        public Part {
            requireArray(offset, outer, length, inner);
        }

        public long lines() {
            return outer * inner;
        }

        public long elements() {
            return lines() * length;
        }
    }

    private final PartList parts = new PartList();
    private long elements;
    private long end;

    /**
     * The lines along a zero-based dimension of one array at the start of the buffer. If the dimension is past the
     * array's last, each element is a line of its own.
     */
    public static Lines along(int dimension, int... sizes) {
        return new Lines().addAlong(0, dimension, sizes);
    }

    /** Adds the lines that {@link #along} gives, for an array at an offset. */
    public Lines addAlong(long offset, int dimension, int... sizes) {
        if (dimension < 0) {
            throw ErrorClass.INVALID_ARGUMENT.error("the dimension counts from 0, but is %d.", dimension);
        }
        double outer = 1;
        double inner = 1;
        for (int level = 0; level < sizes.length; level++) {
            if (sizes[level] < 0) {
                throw ErrorClass.INVALID_ARGUMENT.error(
                        "sizes cannot be negative, but are %s.", Arrays.toString(sizes));
            }
            outer *= level < dimension ? sizes[level] : 1;
            inner *= level > dimension ? sizes[level] : 1;
        }
        return add(offset, (long) outer, dimension < sizes.length ? sizes[dimension] : 1, (long) inner);
    }

    /** Adds a {@link Part}, without making an object for it, and returns this object. */
    public Lines add(long offset, long outer, int length, long inner) {
        requireArray(offset, outer, length, inner);
        long size = outer * length * inner;
        if (size > 0) {
            elements += size;
            end = Math.max(end, offset + size);
            parts.add(offset, outer, length, inner);
        }
        return this;
    }

    /** Removes all lines, but keeps their memory for the next batch. A sort that was queued does not see the change. */
    public Lines clear() {
        parts.clear();
        elements = 0;
        end = 0;
        return this;
    }

    private static void requireArray(long offset, long outer, int length, long inner) {
        if ((offset | outer | length | inner) < 0 || (double) outer * length * inner + (double) offset > 0x1p52) {
            throw ErrorClass.INVALID_ARGUMENT.error(
                    "there is no array of %dx%dx%d at offset %d.", outer, length, inner, offset);
        }
    }

    /** The number of elements in all lines, which is the size of a sort's result. */
    public long elements() {
        return elements;
    }

    /** The size of the result of {@link DeviceStream#select}. */
    public long elements(int k) {
        if (k < 0) {
            throw ErrorClass.INVALID_ARGUMENT.error("k cannot be negative, but is %d.", k);
        }
        long sum = 0;
        for (int part = 0; part < parts.count(); part++) {
            sum += parts.outer(part) * Math.min(k, parts.length(part)) * parts.inner(part);
        }
        return sum;
    }

    /** Validates a reduction of these lines, and returns the job for the back end. */
    Spi.ReduceJob job(
            DeviceStream stream,
            ReduceOp op,
            boolean checksOverflow,
            DeviceBuffer values,
            @Nullable DeviceBuffer skipped,
            DeviceBuffer results) {
        Operands operands = new Operands(stream, "reduce", 1);
        ElementType type = operands.commonType(Slices.of(values));
        if (!op.takes(type) || operands.commonType(Slices.of(results)) != op.resultType(type)) {
            throw ErrorClass.UNSUPPORTED_TYPE.error("reduce: %s does not make %s of %s.", op, results.type(), type);
        }
        if (skipped != null && operands.commonType(Slices.of(skipped)) != ElementType.INT8) {
            throw ErrorClass.UNSUPPORTED_TYPE.error("reduce: skipped must be INT8, but is %s.", skipped.type());
        }
        long lines = elements(1);
        return new Spi.ReduceJob(
                op,
                type,
                checksOverflow,
                parts,
                operands.input("elements", Slices.of(values), end).get(0),
                end,
                skipped == null
                        ? 0
                        : operands.input("skipped", Slices.of(skipped), end).get(0),
                operands.output("results", Slices.of(results), lines, "").get(0),
                lines);
    }

    /**
     * Validates a sort or a selection of these lines, and returns the job for the back end. {@code elements} is the
     * size of the result.
     */
    SortJob job(
            DeviceStream stream,
            Direction direction,
            DeviceBuffer keys,
            @Nullable DeviceBuffer values,
            @Nullable DeviceBuffer indices,
            long elements) {
        Operands operands = new Operands(stream, "sort", 1);
        ElementType type = operands.commonType(Slices.of(keys), Slices.of(values == null ? keys : values));
        if (type.isComplex() || type == ElementType.INT256) {
            throw ErrorClass.UNSUPPORTED_TYPE.error("sort: keys of %s have no order.", type);
        }
        if (indices != null && operands.commonType(Slices.of(indices)) != ElementType.INT32) {
            throw ErrorClass.UNSUPPORTED_TYPE.error("sort: indices must be INT32, but are %s.", indices.type());
        }
        return new SortJob(
                type,
                direction == Direction.DESCEND,
                parts,
                operands.input("keys", Slices.of(keys), end).get(0),
                end,
                values == null
                        ? 0
                        : operands.output("values", Slices.of(values), elements, "")
                                .get(0),
                indices == null
                        ? 0
                        : operands.output("indices", Slices.of(indices), elements, "")
                                .get(0),
                elements);
    }
}
