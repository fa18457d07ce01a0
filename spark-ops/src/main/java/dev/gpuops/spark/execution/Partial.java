package dev.gpuops.spark.execution;

import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.Shape;
import dev.gpuops.spark.errors.Errors;
import java.nio.ByteBuffer;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/**
 * An {@link Aggregator}'s state for some rows of a group, on the heap.
 *
 * <p>The serialized form begins with a format version. If any row has contributed, the rank, each size and the state's
 * elements follow. The version, rank and sizes are big-endian ints. A streaming query stores these bytes in its
 * checkpoint.
 */
public final class Partial {
    private static final int FORMAT_VERSION = 1;

    private @Nullable Shape shape;
    private byte[] state;

    /** The state of no rows. */
    public Partial() {
        this(null, new byte[0]);
    }

    Partial(@Nullable Shape shape, byte[] state) {
        this.shape = shape;
        this.state = state;
    }

    /** The result shape of a group that has seen both shapes. {@code known} is null if the group has no shape yet. */
    static Shape commonShape(Aggregator aggregator, @Nullable Shape known, Shape next) {
        return known == null || known.equals(next) ? next : aggregator.commonShape(known, next);
    }

    /**
     * Merges {@code other} into this partial result and returns this one, which may take over the other's state array.
     */
    public Partial merge(Aggregator aggregator, Partial other) {
        if (other.shape != null) {
            Shape next = other.shape;
            shape = Errors.within(aggregator.name(), () -> commonShape(aggregator, shape, next));
            if (state.length == 0) {
                state = other.state;
            } else if (other.state.length > 0) {
                aggregator.merge(state, other.state);
            }
        }
        return this;
    }

    /** The group's result. */
    public @Nullable Object finish(Aggregator aggregator) {
        Shape known = shape;
        if (known == null) {
            return Errors.<@Nullable Object>within(aggregator.name(), aggregator::ofNoRows);
        }
        return Errors.<@Nullable Object>within(aggregator.name(), () -> {
            Column.Numbers numbers = aggregator.finish(state);
            return numbers == null ? null : aggregator.result().read(Column.regular(1, known, numbers), 0);
        });
    }

    public byte[] toBytes() {
        if (shape == null) {
            return ByteBuffer.allocate(Integer.BYTES).putInt(FORMAT_VERSION).array();
        }
        ByteBuffer bytes = ByteBuffer.allocate((2 + shape.rank()) * Integer.BYTES + state.length);
        bytes.putInt(FORMAT_VERSION).putInt(shape.rank());
        Arrays.stream(shape.sizes()).forEach(bytes::putInt);
        return bytes.put(state).array();
    }

    public static Partial fromBytes(byte[] encoded) {
        ByteBuffer bytes = ByteBuffer.wrap(encoded);
        int version = bytes.getInt();
        if (version != FORMAT_VERSION) {
            throw new IllegalStateException("A newer GpuOps wrote this aggregate's state, in format " + version);
        }
        if (!bytes.hasRemaining()) {
            return new Partial();
        }
        int[] sizes = new int[bytes.getInt()];
        Arrays.setAll(sizes, level -> bytes.getInt());
        return new Partial(Shape.of(sizes), Arrays.copyOfRange(encoded, bytes.position(), encoded.length));
    }
}
