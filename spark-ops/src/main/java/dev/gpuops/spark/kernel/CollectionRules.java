package dev.gpuops.spark.kernel;

import dev.gpuops.kernel.Value;
import dev.gpuops.spark.plan.Scala;
import java.util.ArrayList;
import java.util.List;
import java.util.function.BinaryOperator;
import org.apache.spark.sql.catalyst.expressions.ArrayContains;
import org.apache.spark.sql.catalyst.expressions.ArrayFilter;
import org.apache.spark.sql.catalyst.expressions.ArrayMax;
import org.apache.spark.sql.catalyst.expressions.ArrayMin;
import org.apache.spark.sql.catalyst.expressions.ArrayPosition;
import org.apache.spark.sql.catalyst.expressions.ArrayRepeat;
import org.apache.spark.sql.catalyst.expressions.ArraysZip;
import org.apache.spark.sql.catalyst.expressions.BinaryExpression;
import org.apache.spark.sql.catalyst.expressions.Concat;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Flatten;
import org.apache.spark.sql.catalyst.expressions.Reverse;
import org.apache.spark.sql.catalyst.expressions.Slice;
import org.apache.spark.sql.catalyst.expressions.UnaryExpression;

/** Translates the functions that search arrays, or build new arrays from their elements. */
final class CollectionRules {
    private CollectionRules() {}

    static void addTo(Translator.Rules rules) {
        rules.add(ArrayMin.class, (t, e, s) -> extreme(t, e, s, LogicRules::less));
        rules.add(ArrayMax.class, (t, e, s) -> extreme(t, e, s, (a, b) -> LogicRules.less(b, a)));
        rules.add(ArrayPosition.class, (t, e, s) -> find(t, e, s, true));
        rules.add(ArrayContains.class, (t, e, s) -> find(t, e, s, false));
        rules.add(Slice.class, CollectionRules::slice);
        rules.add(Concat.class, CollectionRules::concat);
        rules.add(ArrayRepeat.class, CollectionRules::repeat);
        rules.add(ArraysZip.class, CollectionRules::zip);
        rules.add(ArrayFilter.class, CollectionRules::filter);
        rules.add(Flatten.class, CollectionRules::flatten);
        rules.add(Reverse.class, (t, e, s) -> {
            Term.Array array = (Term.Array) t.lazy(e.child(), s);
            Value last = array.length().minus(t.whole(1));
            return new Term.Array(
                    array.isNull(),
                    array.length(),
                    (index, guard) -> array.get(last.minus(index), guard),
                    array.isPending());
        });
    }

    private static Term.Atom comparable(Term element, Expression node) {
        if (element instanceof Term.Atom atom) {
            return atom;
        }
        throw Unsupported.expression(node, "compares arrays or structs, where only numbers and booleans are compiled");
    }

    private static Term extreme(
            Translator t, UnaryExpression node, TranslationScope scope, BinaryOperator<Value> beats) {
        Term.Array array = (Term.Array) t.lazy(node.child(), scope);
        Term.Atom none = comparable(t.nullOf(node.dataType()), node);
        List<Value> best =
                t.loop(t.count(array, scope.guard()), List.of(none.isNull(), none.value()), (index, state) -> {
                    Term.Atom next = (Term.Atom) array.get(index, t.yes());
                    Value replaces = next.isNull().not().and(state.get(0).or(beats.apply(next.value(), state.get(1))));
                    return List.of(state.get(0).and(next.isNull()), replaces.select(next.value(), state.get(1)));
                });
        return new Term.Atom(best.get(0), best.get(1));
    }

    /**
     * Searches an array for a value. Returns the position of the first match, from 1, if {@code givesPosition}, and
     * otherwise whether there is a match.
     */
    private static Term find(Translator t, BinaryExpression node, TranslationScope scope, boolean givesPosition) {
        Term.Array array = (Term.Array) t.lazy(node.left(), scope);
        Term.Atom wanted =
                comparable(t.lazy(node.right(), scope.when(array.isNull().not())), node);
        Value zero = t.whole(0);
        List<Value> last = t.loop(t.count(array, scope.guard()), List.of(zero, t.no()), (index, state) -> {
            Term.Atom next = (Term.Atom) array.get(index, t.yes());
            Value isFirst = state.get(0)
                    .equalTo(zero)
                    .and(next.isNull().not())
                    .and(LogicRules.equal(next.value(), wanted.value()));
            return List.of(
                    isFirst.select(index.plus(t.whole(1)), state.get(0)),
                    state.get(1).or(next.isNull()));
        });
        Value isNull = array.isNull().or(wanted.isNull());
        Value isAbsent = last.get(0).equalTo(zero);
        return givesPosition
                ? new Term.Atom(isNull, last.get(0))
                : new Term.Atom(isNull.or(isAbsent.and(last.get(1))), isAbsent.not());
    }

    private static Term slice(Translator t, Slice node, TranslationScope scope) {
        Term.Array array = (Term.Array) t.term(node.x(), scope);
        Term.Atom start = t.atom(node.start(), scope.when(array.isNull().not()));
        Term.Atom most = t.atom(
                node.length(), scope.when(array.isNull().or(start.isNull()).not()));
        Value isNull = array.isNull().or(start.isNull()).or(most.isNull());
        Value zero = t.whole(0);
        Value isIllegal = start.value().equalTo(zero).or(most.value().lessThan(zero));
        t.failIf(isNull.not().and(isIllegal), scope, node, array.length(), start.value(), most.value());
        Value from = start.value().plus(start.value().lessThan(zero).select(array.length(), t.whole(-1)));
        Value rest = array.length().minus(from);
        Value length = isIllegal
                .or(from.lessThan(zero))
                .or(rest.lessThan(zero))
                .select(zero, rest.lessThan(most.value()).select(rest, most.value()));
        return new Term.Array(isNull, length, (index, guard) -> array.get(from.plus(index), guard), false);
    }

    /** Translates a node's array arguments. Spark evaluates none after the first that is NULL. */
    private static List<Term.Array> arrays(Translator t, Expression node, TranslationScope scope) {
        List<Term.Array> arrays = new ArrayList<>();
        Value isNull = t.no();
        for (Expression child : Scala.list(node.children())) {
            Term.Array array = (Term.Array) t.term(child, scope.when(isNull.not()));
            isNull = isNull.or(array.isNull());
            arrays.add(array);
        }
        return arrays;
    }

    private static Term concat(Translator t, Concat node, TranslationScope scope) {
        Term.Array all =
                arrays(t, node, scope).stream().reduce(CollectionRules::join).orElseThrow();
        t.requireLength(all.length(), scope.when(all.isNull().not()));
        return all;
    }

    private static Term.Array join(Term.Array head, Term.Array tail) {
        return new Term.Array(
                head.isNull().or(tail.isNull()),
                head.length().plus(tail.length()),
                (index, guard) -> {
                    Value isInHead = index.lessThan(head.length());
                    return Term.select(
                            isInHead,
                            head.get(index, guard.and(isInHead)),
                            tail.get(index.minus(head.length()), guard.and(isInHead.not())));
                },
                false);
    }

    private static Term repeat(Translator t, ArrayRepeat node, TranslationScope scope) {
        Term.Atom count = t.atom(node.right(), scope);
        TranslationScope present = scope.when(count.isNull().not());
        Term element = t.term(node.left(), present);
        t.requireLength(count.value(), present);
        Value length = count.value().lessThan(t.whole(0)).select(t.whole(0), count.value());
        return new Term.Array(count.isNull(), length, (index, guard) -> element, false);
    }

    private static Term zip(Translator t, ArraysZip node, TranslationScope scope) {
        List<Term.Array> arrays = arrays(t, node, scope);
        Value length = arrays.stream()
                .map(Term.Array::length)
                .reduce((a, b) -> a.lessThan(b).select(b, a))
                .orElse(t.whole(0));
        return new Term.Array(
                arrays.stream().map(Term::isNull).reduce(t.no(), Value::or),
                length,
                (index, guard) -> new Term.Struct(
                        t.no(), ordinal -> ArrayRules.orNull(arrays.get(ordinal), length, index, guard), false),
                false);
    }

    private static Term filter(Translator t, ArrayFilter node, TranslationScope scope) {
        Term.Array source = (Term.Array) t.lazy(node.argument(), scope);
        Term.Array places = Places.of(
                t,
                scope,
                (inner, at) -> ArrayRules.ofLambda(inner, node, at)
                        .map(kept -> new Term.Atom(
                                inner.no(), ((Term.Atom) kept).is(true).select(inner.whole(1), inner.whole(0)))));
        return new Term.Array(
                places.isNull(),
                places.length(),
                (index, guard) -> source.get(Places.entry(t, places.get(index, guard)), guard),
                false);
    }

    private static Term flatten(Translator t, Flatten node, TranslationScope scope) {
        Term.Array source = (Term.Array) t.term(node.child(), scope);
        Term.Array places = Places.of(
                t,
                scope,
                (inner, at) -> ((Term.Array) inner.term(node.child(), at))
                        .map(row -> new Term.Atom(row.isNull(), ((Term.Array) row).length())));
        return new Term.Array(
                places.isNull(),
                places.length(),
                (index, guard) -> {
                    Term place = places.get(index, guard);
                    return ((Term.Array) source.get(Places.entry(t, place), guard))
                            .get(Places.inEntry(t, place), guard);
                },
                false);
    }
}
