package dev.gpuops.spark.atomics;

import dev.gpuops.AtomicOp;
import dev.gpuops.DeviceBuffer;
import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;
import dev.gpuops.Scatter;
import dev.gpuops.Slices;
import dev.gpuops.Updates;
import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.ColumnBuffer;
import dev.gpuops.spark.column.Shape;
import dev.gpuops.spark.column.SqlElement;
import dev.gpuops.spark.execution.Aggregator;
import dev.gpuops.spark.execution.Invocation;
import dev.gpuops.spark.execution.RowSelection;
import dev.gpuops.spark.execution.ShapeGroup;
import java.math.BigInteger;
import java.util.BitSet;
import java.util.List;
import java.util.Locale;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.unsafe.Platform;
import org.jspecify.annotations.Nullable;

/**
 * Adds a group's rows to the state of a {@link Scatter}. Steps that cannot be merged across partial states are applied
 * once, at the end: sub sums its operands and then subtracts the sum, inc and dec count rows and then take that many
 * steps, and the initial values are combined last.
 *
 * @param scatter the request for scalar values. Vector values use a larger one, with a slot for each element of the
 *     result.
 * @param bound the value at which inc and dec wrap around. Their value operand is always 1, so that it counts rows.
 * @param checksOverflow true if an integer sum that does not fit is an error, false if it wraps
 */
record ScatterAggregate(
        String name,
        AtomicOp op,
        Scatter scatter,
        List<Operand> operands,
        int firstIndex,
        InitialValues initial,
        long bound,
        boolean checksOverflow,
        Codec result)
        implements Aggregator {
    /** A state has 16 bytes a slot, and is copied a few times on its way through the shuffle. */
    static final int MOST_SLOTS = 1 << 24;

    ScatterAggregate {
        if (initial.shape().rank() > 0 && initial.shape().size(0) != scatter.size()) {
            throw ErrorClass.SHAPE_MISMATCH.error(
                    "initial has %d elements, but size is %d.", initial.shape().size(0), scatter.size());
        }
    }

    /** The scatter that the device does for an operation on values of a type. */
    static Scatter scatterOf(AtomicOp op, ElementType type, long size) {
        if (op == AtomicOp.EXCH || op == AtomicOp.CAS) {
            throw ErrorClass.INVALID_ARGUMENT.error(
                    "the result of %s depends on the order of the rows, so it cannot be scattered.",
                    op.name().toLowerCase(Locale.ROOT));
        }
        if (size < 1 || size > MOST_SLOTS) {
            throw (size < 1 ? ErrorClass.INVALID_ARGUMENT : ErrorClass.TOO_LARGE)
                    .error("size is %d, but must be from 1 to %d.", size, MOST_SLOTS);
        }
        return new Scatter(
                op == AtomicOp.SUB || counts(op) ? AtomicOp.ADD : op, counts(op) ? ElementType.INT64 : type, (int)
                        size);
    }

    static boolean counts(AtomicOp op) {
        return op == AtomicOp.INC || op == AtomicOp.DEC;
    }

    private boolean untouchedIsNull() {
        DataType type = result.dataType();
        while (type instanceof ArrayType array && array.elementType() instanceof ArrayType inner) {
            type = inner;
        }
        return type instanceof ArrayType array && array.containsNull();
    }

    @Override
    public ElementType stateType() {
        return ElementType.INT64;
    }

    @Override
    public long stateLength(Shape shape) {
        return 2 * shape.elements();
    }

    @Override
    public Accumulator prepare(Invocation call, ShapeGroup group) {
        if (result.rank() == 1) {
            return new Accumulator(
                    Shape.of(scatter.size()), groups -> groups.forEach(each -> add(call, each, scatter)));
        }
        int width = group.shapes().get(1).size(0);
        Shape shape = Shape.of(scatter.size(), width);
        if (shape.elements() > MOST_SLOTS) {
            throw ErrorClass.TOO_LARGE.error("the result is %s, but may have at most %d elements.", shape, MOST_SLOTS);
        }
        if (initial.shape().rank() == 2 && !initial.shape().equals(shape)) {
            throw ErrorClass.SHAPE_MISMATCH.error(
                    "initial is %s, but value is a vector of %d.", initial.shape(), width);
        }
        if (width == 0) {
            checkIndices(call, group.rows());
            return new Accumulator(shape, groups -> {});
        }
        Scatter ofElements = new Scatter(scatter.op(), scatter.type(), (int) shape.elements());
        return new Accumulator(shape, groups -> groups.forEach(each -> add(call, each, ofElements)));
    }

    private void add(Invocation call, GroupRows group, Scatter request) {
        Column index = call.operand(0);
        Column value = call.operand(1);
        RowSelection rows = group.rows();
        int width = request.size() / scatter.size();
        if (group.isNew()) {
            call.stream().clear(request, group.state());
        }
        // Consecutive rows form one long list of updates. Otherwise each row is a separate list.
        Updates updates = rows.strideIn(index) == 1 && (width == 1 || value.count() > 1)
                ? new Updates(
                        (long) rows.count() * width,
                        Slices.at(call.onDevice(value), rows.startIn(value)),
                        value.count() == 1,
                        Slices.at(call.onDevice(index), rows.startIn(index)),
                        firstIndex,
                        null,
                        false)
                : Updates.of(width, rows.slices(call, value)).at(rows.slices(call, index), firstIndex);
        call.stream().scatterVectors(request, group.state(), width, updates);
    }

    /** Empty vectors update nothing, so their indices are checked by scattering them into a state that nobody reads. */
    private void checkIndices(Invocation call, RowSelection rows) {
        Slices indices = rows.slices(call, call.operand(0));
        Scatter unread =
                new Scatter(AtomicOp.MAX, call.onDevice(call.operand(0)).type(), scatter.size());
        DeviceBuffer state = call.onDevice(call.allocate(ElementType.INT64, unread.stateLength()));
        call.stream().scatter(unread, state, Updates.of(1, indices).at(indices, firstIndex));
    }

    @Override
    public Shape commonShape(Shape known, Shape next) {
        throw ErrorClass.SHAPE_MISMATCH.error(
                "value is a vector of %d in one row of a group, and a vector of %d in another.",
                known.size(1), next.size(1));
    }

    @Override
    public void merge(byte[] state, byte[] other) {
        int count = elementsOf(state);
        for (int slot = 0; slot < count; slot++) {
            long old = word(state, slot);
            long operand = word(other, slot);
            long notes = word(state, count + slot) + word(other, count + slot);
            setWord(state, slot, scatter.op().apply(scatter.wideType(), old, operand, 0));
            setWord(
                    state,
                    count + slot,
                    scatter.op() == AtomicOp.ADD ? scatter.note(notes, old, operand) : Math.min(1, notes));
        }
    }

    /**
     * Returns the result for a group with no rows. For a scatter of vectors it is NULL unless the initial values are a
     * matrix, since nothing else gives the vectors' length.
     */
    @Override
    public @Nullable Object ofNoRows() {
        Shape shape = result.rank() == 1 ? Shape.of(scatter.size()) : initial.shape();
        if (shape.rank() != result.rank()) {
            return null;
        }
        byte[] state = new byte[(int) stateLength(shape) * Long.BYTES];
        for (int slot = 0; slot < shape.elements(); slot++) {
            setWord(state, slot, scatter.identity());
        }
        return result.read(Column.regular(1, shape, finish(state)), 0);
    }

    @Override
    public Column.Numbers finish(byte[] state) {
        ElementType type = result.elementType();
        int count = elementsOf(state);
        byte[] elements = new byte[count * type.bytes()];
        BitSet nulls = new BitSet();
        boolean untouchedIsNull = untouchedIsNull();
        for (int slot = 0; slot < count; slot++) {
            long value = word(state, slot);
            long note = word(state, count + slot);
            nulls.set(slot, untouchedIsNull && value == scatter.identity() && note == 0);
            long bits = finish(slot, count / scatter.size(), value, note);
            bits = type == ElementType.FLOAT32 ? Float.floatToRawIntBits((float) Double.longBitsToDouble(bits)) : bits;
            SqlElement.putBits(elements, Platform.BYTE_ARRAY_OFFSET + (long) slot * type.bytes(), type.bytes(), bits);
        }
        return new Column.Numbers(count, nulls, ColumnBuffer.onHeap(type, elements));
    }

    private static int elementsOf(byte[] state) {
        return state.length / (2 * Long.BYTES);
    }

    private long finish(int element, int width, long value, long note) {
        long first = initial.bits().isEmpty() ? scatter.identity() : initial.at(element, width);
        ElementType wide = scatter.wideType();
        if (counts(op)) {
            return step(first, value);
        }
        long bits = op.apply(wide, first, value, 0);
        if (checksOverflow
                && scatter.op() == AtomicOp.ADD
                && wide.isInteger()
                && (note != 0 || first != 0 || op == AtomicOp.SUB)) {
            BigInteger sum = exact(value).add(BigInteger.valueOf(note).shiftLeft(Long.SIZE));
            BigInteger total = exact(first).add(op == AtomicOp.SUB ? sum.negate() : sum);
            if (!total.equals(exact(bits))) {
                throw ErrorClass.INTEGER_OVERFLOW.error(
                        "slot %d comes to %d, which does not fit 64 bits. Scatter doubles instead.",
                        element / width + firstIndex, total);
            }
        }
        return bits;
    }

    /**
     * Applies inc or dec {@code times} times to {@code first}. The first step brings the value within the bound, and
     * the remaining steps cycle modulo {@code bound + 1}.
     */
    private long step(long first, long times) {
        if (times == 0) {
            return first;
        }
        long after = op.apply(ElementType.UINT64, first, bound, 0);
        long rest = bound == -1 ? times - 1 : Long.remainderUnsigned(times - 1, bound + 1);
        if (op == AtomicOp.INC) {
            return Long.compareUnsigned(rest, bound - after) <= 0 ? after + rest : after + rest - bound - 1;
        }
        return Long.compareUnsigned(rest, after) <= 0 ? after - rest : after - rest + bound + 1;
    }

    private BigInteger exact(long bits) {
        BigInteger signed = BigInteger.valueOf(bits);
        return bits < 0 && scatter.wideType().isUnsigned() ? signed.add(BigInteger.ONE.shiftLeft(Long.SIZE)) : signed;
    }

    private static long word(byte[] state, int index) {
        return Platform.getLong(state, Platform.BYTE_ARRAY_OFFSET + (long) index * Long.BYTES);
    }

    private static void setWord(byte[] state, int index, long bits) {
        Platform.putLong(state, Platform.BYTE_ARRAY_OFFSET + (long) index * Long.BYTES, bits);
    }
}
