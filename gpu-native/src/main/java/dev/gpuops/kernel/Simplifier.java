package dev.gpuops.kernel;

import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Simplifies operations whose result is a constant or one of their operands. Every rule preserves the result bit for
 * bit.
 */
final class Simplifier {
    private Simplifier() {}

    static @Nullable Value simplify(KernelBuilder builder, Op op, Type result, List<Value> operands) {
        Value a = operands.get(0);
        Value b = operands.get(operands.size() - 1);
        if (a.op == Op.CONSTANT && b.op == Op.CONSTANT) {
            return builder.constantOfBits(result, op.onBits(a.type).applyAsLong(a.number, b.number));
        }
        if (a.type.isReal()) {
            return null;
        }
        return switch (op) {
            case AND -> a.equals(b) || has(a, 0) || has(b, -1) ? a : has(b, 0) || has(a, -1) ? b : null;
            case OR -> a.equals(b) || has(a, -1) || has(b, 0) ? a : has(b, -1) || has(a, 0) ? b : null;
            case NOT -> a.op == Op.NOT ? a.operands.get(0) : null;
            case ADD, XOR -> has(b, 0) ? a : has(a, 0) ? b : null;
            case SUBTRACT -> has(b, 0) ? a : null;
            case WRAP -> Range.keptBy(b).contains(a.range) ? a : null;
            case MULTIPLY -> has(b, 1) || has(a, 0) ? a : has(a, 1) || has(b, 0) ? b : null;
            case EQUAL, LESS_OR_EQUAL, LESS -> a.equals(b) ? builder.constant(op != Op.LESS) : null;
            default -> null;
        };
    }

    static @Nullable Value select(Value condition, Value ifTrue, Value ifFalse) {
        if (condition.op == Op.CONSTANT || ifTrue.equals(ifFalse)) {
            return condition.is(false) ? ifFalse : ifTrue;
        }
        if (ifTrue.type == Type.BOOLEAN) {
            return condition
                    .and(ifTrue)
                    .or(ifTrue.is(true) ? ifFalse : condition.not().and(ifFalse));
        }
        return null;
    }

    private static boolean has(Value value, long bits) {
        return value.op == Op.CONSTANT && value.number == bits;
    }
}
