package dev.gpuops.spark.kernel;

import dev.gpuops.kernel.Op;
import dev.gpuops.kernel.Type;
import dev.gpuops.kernel.Value;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BiFunction;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.objects.StaticInvoke;
import org.apache.spark.sql.types.DataTypes;

/**
 * Translates Spark's {@code vector_*} functions, summing in the same order as Spark. They exist only from Spark 4.2 on,
 * so they are matched by name.
 */
final class VectorRules {
    private static final String CLASS = "org.apache.spark.sql.catalyst.expressions.VectorFunctionImplUtils";

    /** Spark sums terms in groups of this size and adds each group to the total. It adds leftover terms one by one. */
    private static final int GROUP = 8;

    private final Translator t;
    private final StaticInvoke node;
    private final TranslationScope scope;
    private final Term.Array first;

    private VectorRules(Translator t, StaticInvoke node, TranslationScope scope) {
        this.t = t;
        this.node = node;
        this.scope = scope;
        first = (Term.Array) t.term(node.arguments().head(), scope);
    }

    static boolean takes(Expression node) {
        return node instanceof StaticInvoke call
                && call.staticObject().getName().equals(CLASS);
    }

    static Term translate(Translator t, StaticInvoke node, TranslationScope scope) {
        return switch (takes(node) ? node.functionName() : "") {
            case "vectorInnerProduct", "vectorL2Distance", "vectorCosineSimilarity" ->
                asFloat(new VectorRules(t, node, scope).ofPair());
            case "vectorNorm" -> asFloat(new VectorRules(t, node, scope).norm());
            case "vectorNormalize" -> new VectorRules(t, node, scope).normalize();
            default -> throw Unsupported.expression(node, Unsupported.NOT_COMPILED);
        };
    }

    private static Term.Atom asFloat(Term.Atom number) {
        return new Term.Atom(number.isNull(), number.value().to(Type.FLOAT));
    }

    private Term second() {
        return t.term(node.arguments().apply(1), scope.when(first.isNull().not()));
    }

    private Term.Atom ofPair() {
        Term.Array other = (Term.Array) second();
        Value isNull = first.isNull().or(other.isNull());
        Value fit = first.length().equalTo(other.length());
        failIf(isNull.or(fit).not(), other.length());
        String name = node.functionName();
        boolean isDistance = name.equals("vectorL2Distance");
        List<Value> sums = addUp(isNull.not().and(fit), other, (a, b) -> {
            Value product = isDistance ? a.minus(b).times(a.minus(b)) : a.times(b);
            return List.of(product, a.times(a), b.times(b));
        });
        Value hasNull = isNull.or(sums.get(0));
        if (!name.equals("vectorCosineSimilarity")) {
            return new Term.Atom(hasNull, isDistance ? sums.get(1).apply(Op.SQRT) : sums.get(1));
        }
        Value norms = sums.get(2).times(sums.get(3)).apply(Op.SQRT);
        return new Term.Atom(
                hasNull.or(norms.equalTo(t.zero(Type.DOUBLE))), sums.get(1).dividedBy(norms));
    }

    private Term.Atom norm() {
        Term.Atom degree = (Term.Atom) second();
        Value isNull = first.isNull().or(degree.isNull());
        Value isOne = degree.value().equalTo(t.real(1, Type.FLOAT));
        Value isInfinity = degree.value().equalTo(t.real(Double.POSITIVE_INFINITY, Type.FLOAT));
        failIf(
                isNull.or(isOne)
                        .or(isInfinity)
                        .or(degree.value().equalTo(t.real(2, Type.FLOAT)))
                        .not(),
                degree.value());
        List<Value> sums = addUp(isNull.not(), first, (a, same) -> List.of(a.apply(Op.ABS), a.times(a), a.times(a)));
        Value largest = t.loop(t.count(first, scope.guard()), List.of(t.zero(Type.DOUBLE)), (index, state) -> {
                    Value size = element(first, index).value().apply(Op.ABS);
                    return List.of(LogicRules.less(state.get(0), size).select(size, state.get(0)));
                })
                .get(0);
        return new Term.Atom(
                isNull.or(sums.get(0)),
                isInfinity.select(largest, isOne.select(sums.get(1), sums.get(2).apply(Op.SQRT))));
    }

    private Term normalize() {
        second();
        Term.Atom norm = (Term.Atom)
                t.stages.once(t, scope, DataTypes.DoubleType, (inner, at) -> new VectorRules(inner, node, at).norm());
        Value isZero = norm.value().equalTo(t.zero(Type.DOUBLE)).and(t.whole(0).lessThan(first.length()));
        return first.orNull(norm.isNull().or(isZero))
                .map(element -> new Term.Atom(
                        t.no(),
                        ((Term.Atom) element)
                                .value()
                                .to(Type.DOUBLE)
                                .dividedBy(norm.value())
                                .to(Type.FLOAT)));
    }

    /**
     * Sums three terms over the elements of two vectors. The result begins with whether any element is NULL, followed
     * by the three sums. The builder drops the sums that nothing reads.
     */
    private List<Value> addUp(Value isWanted, Term.Array other, BiFunction<Value, Value, List<Value>> terms) {
        Value zero = t.zero(Type.DOUBLE);
        Value lastOfGroup = t.whole(GROUP - 1);
        Value grouped = first.length().and(lastOfGroup.not());
        List<Value> initial = List.of(t.no(), zero, zero, zero, zero, zero, zero);
        return t.loop(t.count(first, scope.guard().and(isWanted)), initial, (index, state) -> {
            Term.Atom a = element(first, index);
            Term.Atom b = element(other, index);
            Value endsGroup = index.and(lastOfGroup).equalTo(lastOfGroup).or(grouped.atMost(index));
            List<Value> next = new ArrayList<>(state);
            next.set(0, state.get(0).or(a.isNull()).or(b.isNull()));
            List<Value> added = terms.apply(a.value(), b.value());
            for (int total = 1; total <= added.size(); total++) {
                int group = total + added.size();
                Value sum = state.get(group).plus(added.get(total - 1));
                next.set(total, endsGroup.select(state.get(total).plus(sum), state.get(total)));
                next.set(group, endsGroup.select(zero, sum));
            }
            return next;
        });
    }

    private Term.Atom element(Term.Array vector, Value index) {
        Term.Atom element = (Term.Atom) vector.get(index, t.yes());
        return new Term.Atom(element.isNull(), element.value().to(Type.DOUBLE));
    }

    /** Fails with the error of the parent node: the {@code vector_*} function that this static call replaces. */
    private void failIf(Value condition, Value second) {
        t.failIf(condition, scope, scope.site().parent().node, first.length(), second);
    }
}
