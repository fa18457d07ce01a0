package dev.gpuops.kernel;

import dev.gpuops.ErrorClass;
import java.util.ArrayList;
import java.util.List;
import java.util.OptionalLong;
import java.util.stream.Stream;

/**
 * A node of a kernel's expression tree, which has a number or a boolean in each lane. The operands of an operation must
 * all have the same type.
 */
public final class Value {
    final KernelBuilder builder;
    final Op op;
    final Type type;
    final List<Value> operands;
    final long number;
    final KernelBuilder.Scope scope;

    /** The steps, other than the operands, that dead-code elimination must keep if it keeps this one. */
    final List<Value> companions = new ArrayList<>(0);

    /** The known bounds of a LONG value. The builder narrows a loop state's range before the state is used. */
    Range range;

    Value(KernelBuilder builder, Op op, Type type, List<Value> operands, long number, KernelBuilder.Scope scope) {
        this.builder = builder;
        this.op = op;
        this.type = type;
        this.operands = operands;
        this.number = number;
        this.scope = scope;
        this.range = type == Type.LONG ? Range.of(op, operands, number) : Range.ALL;
    }

    public Type type() {
        return type;
    }

    /** This value's bits if it is a constant, the same in every lane of every launch. Otherwise empty. */
    public OptionalLong constant() {
        return op == Op.CONSTANT ? OptionalLong.of(number) : OptionalLong.empty();
    }

    /** Whether this is a boolean constant equal to {@code value}. */
    public boolean is(boolean value) {
        return op == Op.CONSTANT && type == Type.BOOLEAN && (number != 0) == value;
    }

    /** Applies a pure operation, with this value as the first operand. */
    public Value apply(Op operation, Value... others) {
        return builder.apply(
                operation, Stream.concat(Stream.of(this), Stream.of(others)).toList());
    }

    public Value plus(Value other) {
        return apply(Op.ADD, other);
    }

    public Value minus(Value other) {
        return apply(Op.SUBTRACT, other);
    }

    public Value times(Value other) {
        return apply(Op.MULTIPLY, other);
    }

    public Value dividedBy(Value other) {
        return apply(Op.DIVIDE, other);
    }

    public Value equalTo(Value other) {
        return apply(Op.EQUAL, other);
    }

    public Value lessThan(Value other) {
        return apply(Op.LESS, other);
    }

    public Value atMost(Value other) {
        return apply(Op.LESS_OR_EQUAL, other);
    }

    public Value and(Value other) {
        return apply(Op.AND, other);
    }

    public Value or(Value other) {
        return apply(Op.OR, other);
    }

    public Value not() {
        return apply(Op.NOT);
    }

    /** Converts this number to another numeric type, as a Java cast does. */
    public Value to(Type target) {
        if (target == Type.BOOLEAN) {
            throw ErrorClass.UNSUPPORTED_TYPE.error("a number becomes a boolean by a comparison.");
        }
        return target == type
                ? this
                : apply(target == Type.LONG ? Op.TO_LONG : target == Type.FLOAT ? Op.TO_FLOAT : Op.TO_DOUBLE);
    }

    /** Selects {@code ifTrue} where this boolean is true, and {@code ifFalse} elsewhere. Both are always computed. */
    public Value select(Value ifTrue, Value ifFalse) {
        return builder.select(this, ifTrue, ifFalse);
    }
}
