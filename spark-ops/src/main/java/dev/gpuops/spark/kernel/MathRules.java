package dev.gpuops.spark.kernel;

import dev.gpuops.kernel.Op;
import dev.gpuops.kernel.Type;
import dev.gpuops.kernel.Value;
import java.util.Map;
import java.util.function.BiFunction;
import org.apache.spark.sql.catalyst.expressions.Acos;
import org.apache.spark.sql.catalyst.expressions.Acosh;
import org.apache.spark.sql.catalyst.expressions.Asin;
import org.apache.spark.sql.catalyst.expressions.Asinh;
import org.apache.spark.sql.catalyst.expressions.Atan;
import org.apache.spark.sql.catalyst.expressions.Atan2;
import org.apache.spark.sql.catalyst.expressions.Atanh;
import org.apache.spark.sql.catalyst.expressions.BRound;
import org.apache.spark.sql.catalyst.expressions.Cbrt;
import org.apache.spark.sql.catalyst.expressions.Ceil;
import org.apache.spark.sql.catalyst.expressions.Cos;
import org.apache.spark.sql.catalyst.expressions.Cosh;
import org.apache.spark.sql.catalyst.expressions.Cot;
import org.apache.spark.sql.catalyst.expressions.Csc;
import org.apache.spark.sql.catalyst.expressions.Exp;
import org.apache.spark.sql.catalyst.expressions.Expm1;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Factorial;
import org.apache.spark.sql.catalyst.expressions.Floor;
import org.apache.spark.sql.catalyst.expressions.Hypot;
import org.apache.spark.sql.catalyst.expressions.Log;
import org.apache.spark.sql.catalyst.expressions.Log10;
import org.apache.spark.sql.catalyst.expressions.Log1p;
import org.apache.spark.sql.catalyst.expressions.Log2;
import org.apache.spark.sql.catalyst.expressions.Logarithm;
import org.apache.spark.sql.catalyst.expressions.Pow;
import org.apache.spark.sql.catalyst.expressions.Rint;
import org.apache.spark.sql.catalyst.expressions.Round;
import org.apache.spark.sql.catalyst.expressions.Sec;
import org.apache.spark.sql.catalyst.expressions.Signum;
import org.apache.spark.sql.catalyst.expressions.Sin;
import org.apache.spark.sql.catalyst.expressions.Sinh;
import org.apache.spark.sql.catalyst.expressions.Sqrt;
import org.apache.spark.sql.catalyst.expressions.Tan;
import org.apache.spark.sql.catalyst.expressions.Tanh;
import org.apache.spark.sql.catalyst.expressions.ToDegrees;
import org.apache.spark.sql.catalyst.expressions.ToRadians;
import org.apache.spark.sql.catalyst.expressions.UnaryExpression;

/** Translates Spark's math functions. Most need one line here and one in {@link Op}, and have the same name in CUDA. */
final class MathRules {
    private static final int LARGEST_FACTORIAL = 20;

    private MathRules() {}

    static void addTo(Translator.Rules rules) {
        Map.<Class<? extends UnaryExpression>, Op>ofEntries(
                        Map.entry(Sqrt.class, Op.SQRT),
                        Map.entry(Cbrt.class, Op.CBRT),
                        Map.entry(Rint.class, Op.RINT),
                        Map.entry(Exp.class, Op.EXP),
                        Map.entry(Expm1.class, Op.EXPM1),
                        Map.entry(Sin.class, Op.SIN),
                        Map.entry(Cos.class, Op.COS),
                        Map.entry(Tan.class, Op.TAN),
                        Map.entry(Asin.class, Op.ASIN),
                        Map.entry(Acos.class, Op.ACOS),
                        Map.entry(Atan.class, Op.ATAN),
                        Map.entry(Sinh.class, Op.SINH),
                        Map.entry(Cosh.class, Op.COSH),
                        Map.entry(Tanh.class, Op.TANH),
                        Map.entry(Asinh.class, Op.ASINH),
                        Map.entry(Acosh.class, Op.ACOSH))
                .forEach((type, op) -> rules.add(type, (t, e, s) -> ArithmeticRules.unary(t, e, s, x -> x.apply(op))));
        unary(rules, Cot.class, (t, x) -> number(t, 1).dividedBy(x.apply(Op.TAN)));
        unary(rules, Sec.class, (t, x) -> number(t, 1).dividedBy(x.apply(Op.COS)));
        unary(rules, Csc.class, (t, x) -> number(t, 1).dividedBy(x.apply(Op.SIN)));
        unary(
                rules,
                Atanh.class,
                (t, x) -> number(t, 0.5)
                        .times(x.apply(Op.LOG1P).minus(x.apply(Op.NEGATE).apply(Op.LOG1P))));
        unary(rules, ToDegrees.class, (t, x) -> x.times(number(t, Math.toDegrees(1))));
        unary(rules, ToRadians.class, (t, x) -> x.times(number(t, Math.toRadians(1))));
        unary(
                rules,
                Signum.class,
                (t, x) -> number(t, 0)
                        .lessThan(x)
                        .select(number(t, 1), x.lessThan(number(t, 0)).select(number(t, -1), x)));
        rules.add(Floor.class, (t, e, s) -> toLong(t, e, s, Op.FLOOR));
        rules.add(Ceil.class, (t, e, s) -> toLong(t, e, s, Op.CEIL));
        rules.add(Log.class, (t, e, s) -> logarithm(t, e.child(), s, 0, Op.LOG));
        rules.add(Log10.class, (t, e, s) -> logarithm(t, e.child(), s, 0, Op.LOG10));
        rules.add(Log1p.class, (t, e, s) -> logarithm(t, e.child(), s, -1, Op.LOG1P));
        rules.add(Log2.class, (t, e, s) -> {
            Term.Atom natural = logarithm(t, e.child(), s, 0, Op.LOG);
            return new Term.Atom(natural.isNull(), natural.value().dividedBy(number(t, StrictMath.log(2))));
        });
        rules.add(Logarithm.class, (t, e, s) -> {
            ArithmeticRules.BothSides both = ArithmeticRules.BothSides.of(t, e, s);
            return new Term.Atom(
                    both.isNull().or(both.a().atMost(number(t, 0))).or(both.b().atMost(number(t, 0))),
                    both.b().apply(Op.LOG).dividedBy(both.a().apply(Op.LOG)));
        });
        rules.add(Pow.class, (t, e, s) -> ArithmeticRules.binary(t, e, s, (x, y) -> x.apply(Op.POW, y)));
        rules.add(Hypot.class, (t, e, s) -> ArithmeticRules.binary(t, e, s, (x, y) -> x.apply(Op.HYPOT, y)));
        // Adding 0 drops the sign of a zero, as Spark does.
        rules.add(
                Atan2.class,
                (t, e, s) -> ArithmeticRules.binary(
                        t, e, s, (y, x) -> y.plus(number(t, 0)).apply(Op.ATAN2, x.plus(number(t, 0)))));
        rules.add(Round.class, Rounding::round);
        rules.add(BRound.class, Rounding::round);
        rules.add(Factorial.class, MathRules::factorial);
    }

    private static void unary(
            Translator.Rules rules,
            Class<? extends UnaryExpression> type,
            BiFunction<Translator, Value, Value> function) {
        rules.add(type, (t, e, s) -> ArithmeticRules.unary(t, e, s, x -> function.apply(t, x)));
    }

    private static Value number(Translator t, double value) {
        return t.real(value, Type.DOUBLE);
    }

    private static Term.Atom logarithm(
            Translator t, Expression child, TranslationScope scope, double asymptote, Op op) {
        Term.Atom x = t.atom(child, scope);
        return new Term.Atom(
                x.isNull().or(x.value().atMost(number(t, asymptote))), x.value().apply(op));
    }

    /**
     * Translates {@code floor} or {@code ceil}. Newer Spark versions give these nodes a second field, which says
     * whether a result that overflows a long is an error.
     */
    private static Term toLong(Translator t, UnaryExpression node, TranslationScope scope, Op op) {
        Term.Atom x = t.atom(node.child(), scope);
        if (!x.value().type().isReal()) {
            return x;
        }
        Value whole = x.value().apply(op);
        if (node.productArity() > 1 && node.productElement(1).equals(true)) {
            Value overflows =
                    whole.lessThan(number(t, -0x1p63)).or(number(t, 0x1p63).atMost(whole));
            t.failIf(x.isNull().not().and(overflows), scope, node, x.value());
        }
        return new Term.Atom(x.isNull(), whole.to(Type.LONG));
    }

    private static Term factorial(Translator t, Factorial node, TranslationScope scope) {
        Term.Atom n = t.atom(node.child(), scope);
        Value product = t.whole(1);
        for (int factor = 2; factor <= LARGEST_FACTORIAL; factor++) {
            product = product.times(t.whole(factor).atMost(n.value()).select(t.whole(factor), t.whole(1)));
        }
        return new Term.Atom(
                n.isNull()
                        .or(n.value().lessThan(t.whole(0)))
                        .or(t.whole(LARGEST_FACTORIAL).lessThan(n.value())),
                product);
    }
}
