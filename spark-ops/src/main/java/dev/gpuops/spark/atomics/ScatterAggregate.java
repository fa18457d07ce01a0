package dev.gpuops.spark.atomics;

import dev.gpuops.AtomicOp;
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
import org.apache.spark.unsafe.Platform;
import org.jspecify.annotations.Nullable;

/**
 * Adds a group's rows to the state of a {@link Scatter}. What cannot be merged is left to the end, where it counts
 * once: sub adds up and then subtracts, inc and dec count and then step, and the initial values come in last.
 *
 * @param initial wide bits: none, one for all slots, or one for each
 * @param bound of inc and dec, whose operands are ones
 * @param checksOverflow whether an integer sum that does not fit is an error, or wraps
 */
record ScatterAggregate(
        String name,
        AtomicOp op,
        Scatter scatter,
        List<Operand> operands,
        int firstIndex,
        List<Long> initial,
        long bound,
        boolean checksOverflow,
        Codec result)
        implements Aggregator {
    /** A state has 16 bytes a slot, and is copied a few times on its way through the shuffle. */
    static final int MOST_SLOTS = 1 << 24;

    ScatterAggregate {
        if (initial.size() > 1 && initial.size() != scatter.size()) {
            throw ErrorClass.SHAPE_MISMATCH.error(
                    "initial has %d elements, but size is %d.", initial.size(), scatter.size());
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
        return result.dataType() instanceof ArrayType array && array.containsNull();
    }

    @Override
    public ElementType stateType() {
        return ElementType.INT64;
    }

    @Override
    public long stateLength(Shape shape) {
        return scatter.stateLength();
    }

    @Override
    public Accumulator prepare(Invocation call, ShapeGroup group) {
        return new Accumulator(Shape.of(scatter.size()), groups -> groups.forEach(each -> add(call, each)));
    }

    private void add(Invocation call, GroupRows group) {
        Column index = call.operand(0);
        Column value = call.operand(1);
        RowSelection rows = group.rows();
        if (group.isNew()) {
            call.stream().clear(scatter, group.state());
        }
        // Consecutive rows are one long list of updates. Any others are a list each.
        Updates updates = rows.strideIn(index) == 1
                ? new Updates(
                        rows.count(),
                        Slices.at(call.onDevice(value), rows.startIn(value)),
                        value.count() == 1,
                        Slices.at(call.onDevice(index), rows.startIn(index)),
                        firstIndex,
                        null,
                        false)
                : Updates.of(1, rows.slices(call, value)).at(rows.slices(call, index), firstIndex);
        call.stream().scatter(scatter, group.state(), updates);
    }

    @Override
    public void merge(byte[] state, byte[] other) {
        for (int slot = 0; slot < scatter.size(); slot++) {
            long old = word(state, slot);
            long operand = word(other, slot);
            long notes = word(state, scatter.size() + slot) + word(other, scatter.size() + slot);
            setWord(state, slot, scatter.op().apply(scatter.wideType(), old, operand, 0));
            setWord(
                    state,
                    scatter.size() + slot,
                    scatter.op() == AtomicOp.ADD ? scatter.note(notes, old, operand) : Math.min(1, notes));
        }
    }

    @Override
    public @Nullable Object ofNoRows() {
        byte[] state = new byte[(int) scatter.stateLength() * Long.BYTES];
        for (int slot = 0; slot < scatter.size(); slot++) {
            setWord(state, slot, scatter.identity());
        }
        return result.read(Column.regular(1, Shape.of(scatter.size()), finish(state)), 0);
    }

    @Override
    public Column.Numbers finish(byte[] state) {
        ElementType type = result.elementType();
        byte[] elements = new byte[scatter.size() * type.bytes()];
        BitSet nulls = new BitSet();
        for (int slot = 0; slot < scatter.size(); slot++) {
            long value = word(state, slot);
            long note = word(state, scatter.size() + slot);
            nulls.set(slot, untouchedIsNull() && value == scatter.identity() && note == 0);
            long bits = finish(slot, value, note);
            bits = type == ElementType.FLOAT32 ? Float.floatToRawIntBits((float) Double.longBitsToDouble(bits)) : bits;
            SqlElement.putBits(elements, Platform.BYTE_ARRAY_OFFSET + (long) slot * type.bytes(), type.bytes(), bits);
        }
        return new Column.Numbers(scatter.size(), nulls, ColumnBuffer.onHeap(type, elements));
    }

    private long finish(int slot, long value, long note) {
        long first = initial.isEmpty() ? scatter.identity() : initial.get(initial.size() == 1 ? 0 : slot);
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
                        slot + firstIndex, total);
            }
        }
        return bits;
    }

    /** After one step a value is within the bound, and from there on it goes round. */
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
