package dev.gpuops.spark.kernel;

import dev.gpuops.kernel.Op;
import dev.gpuops.kernel.Type;
import dev.gpuops.kernel.Value;
import java.util.function.BinaryOperator;
import java.util.function.UnaryOperator;
import org.apache.spark.sql.catalyst.expressions.Abs;
import org.apache.spark.sql.catalyst.expressions.Add;
import org.apache.spark.sql.catalyst.expressions.BinaryArithmetic;
import org.apache.spark.sql.catalyst.expressions.BinaryExpression;
import org.apache.spark.sql.catalyst.expressions.BitwiseAnd;
import org.apache.spark.sql.catalyst.expressions.BitwiseCount;
import org.apache.spark.sql.catalyst.expressions.BitwiseGet;
import org.apache.spark.sql.catalyst.expressions.BitwiseNot;
import org.apache.spark.sql.catalyst.expressions.BitwiseOr;
import org.apache.spark.sql.catalyst.expressions.BitwiseXor;
import org.apache.spark.sql.catalyst.expressions.Divide;
import org.apache.spark.sql.catalyst.expressions.EvalMode;
import org.apache.spark.sql.catalyst.expressions.IntegralDivide;
import org.apache.spark.sql.catalyst.expressions.Multiply;
import org.apache.spark.sql.catalyst.expressions.Pmod;
import org.apache.spark.sql.catalyst.expressions.Remainder;
import org.apache.spark.sql.catalyst.expressions.ShiftLeft;
import org.apache.spark.sql.catalyst.expressions.ShiftRight;
import org.apache.spark.sql.catalyst.expressions.ShiftRightUnsigned;
import org.apache.spark.sql.catalyst.expressions.Subtract;
import org.apache.spark.sql.catalyst.expressions.UnaryExpression;
import org.apache.spark.sql.catalyst.expressions.UnaryMinus;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.IntegerType;
import org.apache.spark.sql.types.LongType;

/** Translates arithmetic and bit operations. An integer of any width is held as a sign-extended long. */
final class ArithmeticRules {
    private ArithmeticRules() {}

    static void addTo(Translator.Rules rules) {
        rules.add(Add.class, (t, e, s) -> arithmetic(t, e, s, Op.ADD));
        rules.add(Subtract.class, (t, e, s) -> arithmetic(t, e, s, Op.SUBTRACT));
        rules.add(Multiply.class, (t, e, s) -> arithmetic(t, e, s, Op.MULTIPLY));
        rules.add(Divide.class, (t, e, s) -> division(t, e, s, Value::dividedBy));
        rules.add(IntegralDivide.class, (t, e, s) -> division(t, e, s, Value::dividedBy));
        rules.add(Remainder.class, (t, e, s) -> division(t, e, s, (a, b) -> a.apply(Op.REMAINDER, b)));
        rules.add(Pmod.class, (t, e, s) -> division(t, e, s, (a, b) -> positiveRemainder(t, a, b, e.dataType())));
        rules.add(UnaryMinus.class, (t, e, s) -> sign(t, e, s, Op.NEGATE, e.failOnError()));
        rules.add(Abs.class, (t, e, s) -> sign(t, e, s, Op.ABS, e.failOnError()));
        rules.add(BitwiseAnd.class, (t, e, s) -> binary(t, e, s, Value::and));
        rules.add(BitwiseOr.class, (t, e, s) -> binary(t, e, s, Value::or));
        rules.add(BitwiseXor.class, (t, e, s) -> binary(t, e, s, (a, b) -> a.apply(Op.XOR, b)));
        rules.add(BitwiseNot.class, (t, e, s) -> unary(t, e, s, Value::not));
        rules.add(
                BitwiseCount.class,
                (t, e, s) -> unary(
                        t,
                        e,
                        s,
                        a -> a.type() == Type.BOOLEAN ? a.select(t.whole(1), t.whole(0)) : a.apply(Op.BIT_COUNT)));
        rules.add(BitwiseGet.class, ArithmeticRules::bit);
        rules.add(ShiftLeft.class, (t, e, s) -> shift(t, e, s, Op.SHIFT_LEFT));
        rules.add(ShiftRight.class, (t, e, s) -> shift(t, e, s, Op.SHIFT_RIGHT));
        rules.add(ShiftRightUnsigned.class, (t, e, s) -> shift(t, e, s, Op.SHIFT_RIGHT_UNSIGNED));
    }

    /**
     * The two operands of a node that is NULL if either operand is. Spark does not evaluate the right operand if the
     * left one is NULL.
     */
    record BothSides(Value isNull, Value a, Value b) {
        static BothSides of(Translator t, BinaryExpression node, TranslationScope scope) {
            Term.Atom left = t.atom(node.left(), scope);
            Term.Atom right = t.atom(node.right(), scope.when(left.isNull().not()));
            return new BothSides(left.isNull().or(right.isNull()), left.value(), right.value());
        }
    }

    static Term.Atom unary(Translator t, UnaryExpression node, TranslationScope scope, UnaryOperator<Value> function) {
        Term.Atom child = t.atom(node.child(), scope);
        return new Term.Atom(child.isNull(), function.apply(child.value()));
    }

    static Term.Atom binary(
            Translator t, BinaryExpression node, TranslationScope scope, BinaryOperator<Value> function) {
        BothSides both = BothSides.of(t, node, scope);
        return new Term.Atom(both.isNull(), function.apply(both.a(), both.b()));
    }

    private static Term arithmetic(Translator t, BinaryArithmetic node, TranslationScope scope, Op op) {
        BothSides both = BothSides.of(t, node, scope);
        Value a = both.a();
        Value b = both.b();
        Value result = a.apply(op, b);
        if (result.type().isReal()) {
            return new Term.Atom(both.isNull(), result);
        }
        Value wrapped = t.wrap(result, node.dataType());
        Value overflows;
        if (!(node.dataType() instanceof LongType)) {
            overflows = wrapped.equalTo(result).not();
        } else {
            overflows = op == Op.MULTIPLY ? productOverflows(t, a, b) : sumOverflows(t, op, a, b);
        }
        if (node.evalMode().equals(EvalMode.TRY())) {
            return new Term.Atom(both.isNull().or(overflows), wrapped);
        }
        if (node.failOnError()) {
            t.failIf(both.isNull().not().and(overflows), scope, node, a, b);
        }
        return new Term.Atom(both.isNull(), wrapped);
    }

    static Value productOverflows(Translator t, Value a, Value b) {
        return a.apply(Op.MULTIPLY_HIGH, b)
                .equalTo(a.times(b).apply(Op.SHIFT_RIGHT, t.whole(Long.SIZE - 1)))
                .not();
    }

    /** Whether the sum or the difference of two longs overflows. */
    static Value sumOverflows(Translator t, Op op, Value a, Value b) {
        Value result = a.apply(op, b);
        return a.apply(Op.XOR, result)
                .and(b.apply(Op.XOR, op == Op.ADD ? result : a))
                .lessThan(t.whole(0));
    }

    /** Translates a division or a remainder. For these, Spark evaluates the right operand first. */
    static Term.Atom division(
            Translator t, BinaryArithmetic node, TranslationScope scope, BinaryOperator<Value> function) {
        Term.Atom right = t.atom(node.right(), scope);
        Value byZero = right.value().equalTo(t.zero(right.value().type()));
        Value skipsLeft = node.failOnError() ? right.isNull() : right.isNull().or(byZero);
        Term.Atom left = t.atom(node.left(), scope.when(skipsLeft.not()));
        Value isNull = skipsLeft.or(left.isNull());
        if (node.failOnError()) {
            Value overflows = node instanceof IntegralDivide
                    ? left.value()
                            .equalTo(t.whole(Long.MIN_VALUE))
                            .and(right.value().equalTo(t.whole(-1)))
                    : t.no();
            t.failIf(isNull.not().and(byZero.or(overflows)), scope, node, left.value(), right.value());
        }
        return new Term.Atom(isNull, function.apply(left.value(), right.value()));
    }

    private static Value positiveRemainder(Translator t, Value a, Value b, DataType type) {
        Value remainder = a.apply(Op.REMAINDER, b);
        Value shifted = type instanceof IntegerType ? t.wrap(remainder.plus(b), type) : remainder.plus(b);
        return remainder.lessThan(t.zero(a.type())).select(shifted.apply(Op.REMAINDER, b), remainder);
    }

    private static Term sign(Translator t, UnaryExpression node, TranslationScope scope, Op op, boolean failOnError) {
        Term.Atom child = t.atom(node.child(), scope);
        Value result = child.value().apply(op);
        if (result.type().isReal()) {
            return new Term.Atom(child.isNull(), result);
        }
        if (failOnError) {
            Value least = t.whole(-1L << (Byte.SIZE * node.dataType().defaultSize() - 1));
            t.failIf(child.isNull().not().and(child.value().equalTo(least)), scope, node, child.value());
        }
        return new Term.Atom(child.isNull(), t.wrap(result, node.dataType()));
    }

    private static Term shift(Translator t, BinaryExpression node, TranslationScope scope, Op op) {
        return binary(t, node, scope, (a, b) -> {
            if (node.dataType() instanceof LongType) {
                return a.apply(op, b);
            }
            Value bits = op == Op.SHIFT_RIGHT_UNSIGNED ? a.and(t.whole(0xFFFFFFFFL)) : a;
            return t.wrap(bits.apply(op, b.and(t.whole(Integer.SIZE - 1))), node.dataType());
        });
    }

    private static Term bit(Translator t, BitwiseGet node, TranslationScope scope) {
        BothSides both = BothSides.of(t, node, scope);
        Value outside = both.b()
                .lessThan(t.whole(0))
                .or(t.whole((long) Byte.SIZE * node.left().dataType().defaultSize())
                        .atMost(both.b()));
        t.failIf(both.isNull().not().and(outside), scope, node, both.a(), both.b());
        return new Term.Atom(
                both.isNull(), both.a().apply(Op.SHIFT_RIGHT, both.b()).and(t.whole(1)));
    }
}
