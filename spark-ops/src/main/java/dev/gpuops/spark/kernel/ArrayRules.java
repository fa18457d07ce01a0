package dev.gpuops.spark.kernel;

import dev.gpuops.kernel.Value;
import dev.gpuops.spark.plan.Scala;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.expressions.ArrayAggregate;
import org.apache.spark.sql.catalyst.expressions.ArrayExists;
import org.apache.spark.sql.catalyst.expressions.ArrayForAll;
import org.apache.spark.sql.catalyst.expressions.ArrayTransform;
import org.apache.spark.sql.catalyst.expressions.BinaryExpression;
import org.apache.spark.sql.catalyst.expressions.CreateArray;
import org.apache.spark.sql.catalyst.expressions.ElementAt;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GetArrayItem;
import org.apache.spark.sql.catalyst.expressions.GetArrayStructFields;
import org.apache.spark.sql.catalyst.expressions.HigherOrderFunction;
import org.apache.spark.sql.catalyst.expressions.LambdaFunction;
import org.apache.spark.sql.catalyst.expressions.NamedLambdaVariable;
import org.apache.spark.sql.catalyst.expressions.Sequence;
import org.apache.spark.sql.catalyst.expressions.Size;
import org.apache.spark.sql.catalyst.expressions.ZipWith;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.array.ByteArrayMethods;

/**
 * Translates arrays and lambdas. {@code aggregate}, {@code exists} and {@code forall} become loops. The other rules
 * only define how to compute the element at an index.
 */
final class ArrayRules {
    private ArrayRules() {}

    static void addTo(Translator.Rules rules) {
        rules.add(ArrayTransform.class, ArrayRules::ofLambda);
        rules.add(ZipWith.class, ArrayRules::ofLambda);
        rules.add(ArrayAggregate.class, ArrayRules::aggregate);
        rules.add(
                ArrayExists.class,
                (t, e, s) -> search(t, e.argument(), e.function(), s, true, e.followThreeValuedLogic()));
        rules.add(ArrayForAll.class, (t, e, s) -> search(t, e.argument(), e.function(), s, false, true));
        rules.add(Sequence.class, ArrayRules::sequence);
        rules.add(CreateArray.class, ArrayRules::create);
        rules.add(ElementAt.class, (t, e, s) -> element(t, e, s, true, e.failOnError()));
        rules.add(GetArrayItem.class, (t, e, s) -> element(t, e, s, false, e.failOnError()));
        rules.add(Size.class, (t, e, s) -> {
            Term.Array array = (Term.Array) t.term(e.child(), s);
            return e.legacySizeOfNull()
                    ? new Term.Atom(t.no(), array.isNull().select(t.whole(-1), array.length()))
                    : new Term.Atom(array.isNull(), array.length());
        });
        rules.add(GetArrayStructFields.class, (t, e, s) -> {
            Term.Array array = (Term.Array) t.term(e.child(), s);
            return new Term.Array(
                    array.isNull(),
                    array.length(),
                    (index, guard) -> ((Term.Struct) array.get(index, guard)).get(e.ordinal()),
                    false);
        });
    }

    /** Translates a lambda's body. Its arguments are checked for errors in full, since the body may read only a part. */
    static Term apply(Translator t, Expression function, TranslationScope scope, Term... arguments) {
        if (!(function instanceof LambdaFunction lambda)) {
            // Spark has replaced a lambda that only gives NULL by a literal.
            return t.lazy(function, scope);
        }
        TranslationScope inner = scope;
        for (int i = 0; i < lambda.arguments().size(); i++) {
            NamedLambdaVariable variable =
                    (NamedLambdaVariable) lambda.arguments().apply(i);
            inner = inner.with(variable.exprId(), t.force(arguments[i], variable.dataType(), scope.guard()));
        }
        return t.lazy(lambda.function(), t.enter(lambda, inner));
    }

    /**
     * Returns the array of the lambda's results, one for each element of a {@code transform}, a {@code filter} or a
     * {@code zip_with}. The merge lambda of an {@code aggregate} is given a NULL state, so its array serves only to
     * reach the {@link SharedElements} inside that lambda.
     */
    static Term.Array ofLambda(Translator t, Expression node, TranslationScope scope) {
        if (node instanceof ArrayAggregate fold) {
            Term.Array array = (Term.Array) t.lazy(fold.argument(), scope);
            Term none = t.nullOf(fold.zero().dataType());
            return new Term.Array(
                    array.isNull(),
                    array.length(),
                    (index, guard) ->
                            apply(t, fold.merge(), ofElement(t, scope, index, guard), none, array.get(index, guard)),
                    true);
        }
        Expression function = node.children().last();
        // If the lambda returns an array, each element of that array has its own lanes, and all of them read the same
        // lambda arguments.
        boolean isReadAgain = Site.hasArray(function.dataType());
        Term.Array source = (Term.Array) t.lazy(node.children().head(), scope, isReadAgain);
        if (node instanceof ZipWith pair) {
            Term right = t.lazy(pair.right(), scope.when(source.isNull().not()), isReadAgain);
            return zip(t, pair, scope, source, (Term.Array) right);
        }
        return new Term.Array(
                source.isNull(),
                source.length(),
                (index, guard) -> apply(
                        t,
                        function,
                        ofElement(t, scope, index, guard),
                        source.get(index, guard),
                        new Term.Atom(t.no(), index)),
                true);
    }

    private static TranslationScope ofElement(Translator t, TranslationScope scope, Value index, Value guard) {
        return scope.under(guard).with(scope.site(), new Term.Atom(t.no(), index));
    }

    private static Term.Array zip(
            Translator t, ZipWith node, TranslationScope scope, Term.Array left, Term.Array right) {
        if (!right.isNull().is(false)) {
            t.force(left, node.left().dataType(), scope.guard().and(right.isNull()));
        }
        Value length = left.length().lessThan(right.length()).select(right.length(), left.length());
        return new Term.Array(
                left.isNull().or(right.isNull()),
                length,
                (index, guard) -> apply(
                        t,
                        node.function(),
                        ofElement(t, scope, index, guard),
                        orNull(left, length, index, guard),
                        orNull(right, length, index, guard)),
                true);
    }

    static Term orNull(Term.Array array, Value longest, Value index, Value guard) {
        if (array.length().equals(longest)) {
            return array.get(index, guard);
        }
        Value inside = index.lessThan(array.length());
        return array.get(index, guard.and(inside)).orNull(inside.not());
    }

    private static Term aggregate(Translator t, ArrayAggregate node, TranslationScope scope) {
        DataType type = node.zero().dataType();
        boolean holdsArray = Site.hasArray(type);
        Term.Array array = (Term.Array) t.lazy(node.argument(), scope, holdsArray);
        TranslationScope present = scope.when(array.isNull().not());
        Term zero = t.lazy(node.zero(), present, holdsArray);
        Term last;
        if (holdsArray) {
            last = ArrayState.last(t, node, scope);
        } else if (Site.hasArray(node.dataType())
                || Scala.anywhere(node.finish(), HigherOrderFunction.class::isInstance)) {
            last = t.stages.once(t, scope, type, (inner, at) -> {
                Term.Array again = (Term.Array) inner.lazy(node.argument(), at);
                return fold(
                        inner,
                        node,
                        at,
                        again,
                        inner.lazy(node.zero(), at.when(again.isNull().not())));
            });
        } else {
            last = fold(t, node, scope, array, zero);
        }
        return apply(t, node.finish(), present, last).orNull(array.isNull());
    }

    private static Term fold(Translator t, ArrayAggregate node, TranslationScope scope, Term.Array array, Term zero) {
        DataType type = node.zero().dataType();
        List<Value> last = t.loop(t.count(array, scope.guard()), flatten(zero, type), (index, state) -> {
            Term merged = unflatten(state.iterator(), type);
            return flatten(
                    apply(t, node.merge(), ofElement(t, scope, index, t.yes()), merged, array.get(index, t.yes())),
                    type);
        });
        return unflatten(last.iterator(), type);
    }

    private static List<Value> flatten(Term term, DataType type) {
        List<Value> values = new ArrayList<>(List.of(term.isNull()));
        if (term instanceof Term.Struct struct && type instanceof StructType fields) {
            IntStream.range(0, fields.size())
                    .forEach(i -> values.addAll(
                            flatten(struct.field().apply(i), fields.apply(i).dataType())));
        } else {
            values.add(((Term.Atom) term).value());
        }
        return values;
    }

    private static Term unflatten(Iterator<Value> values, DataType type) {
        Value isNull = values.next();
        if (!(type instanceof StructType struct)) {
            return new Term.Atom(isNull, values.next());
        }
        List<Term> fields = Stream.of(struct.fields())
                .map(field -> unflatten(values, field.dataType()))
                .toList();
        return new Term.Struct(isNull, fields::get, false);
    }

    /** Searches for an element for which the lambda returns {@code wanted}. Spark stops at the first match. */
    private static Term search(
            Translator t,
            Expression argument,
            Expression function,
            TranslationScope scope,
            boolean wanted,
            boolean heedsNull) {
        Term.Array array = (Term.Array) t.term(argument, scope);
        List<Value> last = t.loop(t.count(array, scope.guard()), List.of(t.no(), t.no()), (index, state) -> {
            Value open = state.get(0).not();
            Term.Atom answer = (Term.Atom) apply(t, function, scope.under(open), array.get(index, open));
            return List.of(state.get(0).or(answer.is(wanted)), state.get(1).or(answer.isNull()));
        });
        Value found = last.get(0);
        return new Term.Atom(
                array.isNull().or(heedsNull ? last.get(1).and(found.not()) : t.no()), wanted ? found : found.not());
    }

    private static Term sequence(Translator t, Sequence node, TranslationScope scope) {
        Term.Atom start = t.atom(node.start(), scope);
        Term.Atom stop = t.atom(node.stop(), scope.when(start.isNull().not()));
        Value from = start.value();
        Value to = stop.value();
        Term.Atom step = node.stepOpt().isDefined()
                ? t.atom(
                        node.stepOpt().get(),
                        scope.when(start.isNull().or(stop.isNull()).not()))
                : new Term.Atom(t.no(), from.atMost(to).select(t.whole(1), t.whole(-1)));
        Value isNull = start.isNull().or(stop.isNull()).or(step.isNull());
        Value zero = t.whole(0);
        Value distance = to.minus(from);
        Value steps = distance.dividedBy(step.value());
        Value heads = from.lessThan(to)
                .select(
                        zero.lessThan(step.value()).and(zero.lessThan(distance)),
                        step.value().lessThan(zero).and(distance.lessThan(zero)));
        Value legal = from.equalTo(to)
                .or(heads.and(zero.atMost(steps))
                        .and(steps.lessThan(t.whole(ByteArrayMethods.MAX_ROUNDED_ARRAY_LENGTH))));
        t.failIf(isNull.or(legal).not(), scope, node, from, to, step.value());
        return new Term.Array(
                isNull,
                legal.select(steps.plus(t.whole(1)), zero),
                (index, guard) -> new Term.Atom(t.no(), from.plus(index.times(step.value()))),
                false);
    }

    private static Term create(Translator t, CreateArray node, TranslationScope scope) {
        List<Term> elements = Scala.list(node.children()).stream()
                .map(child -> t.lazy(child, scope))
                .toList();
        return new Term.Array(
                t.no(),
                t.whole(elements.size()),
                (index, guard) -> {
                    Term chosen = elements.isEmpty()
                            ? t.nullOf(((ArrayType) node.dataType()).elementType())
                            : elements.get(0);
                    for (int i = 1; i < elements.size(); i++) {
                        chosen = Term.select(index.equalTo(t.whole(i)), elements.get(i), chosen);
                    }
                    return chosen;
                },
                elements.stream().anyMatch(Term::isPending));
    }

    /**
     * Translates an array lookup. {@code element_at} counts from 1, or from the end if the index is negative, and
     * always fails for index 0.
     */
    private static Term element(
            Translator t, BinaryExpression node, TranslationScope scope, boolean fromOne, boolean failOnError) {
        if (node instanceof ElementAt at && at.defaultValueOutOfBound().isDefined()) {
            throw Unsupported.expression(node, "has a default value, which is not compiled");
        }
        Term.Array array = (Term.Array) t.term(node.left(), scope);
        Term.Atom given = t.atom(node.right(), scope.when(array.isNull().not()));
        Value zero = t.whole(0);
        Value present = array.isNull().or(given.isNull()).not();
        Value index = fromOne
                ? given.value().plus(given.value().lessThan(zero).select(array.length(), t.whole(-1)))
                : t.wrap(given.value(), DataTypes.IntegerType);
        Value inside = zero.atMost(index).and(index.lessThan(array.length()));
        Value fails = failOnError ? inside.not() : fromOne ? given.value().equalTo(zero) : t.no();
        t.failIf(present.and(fails), scope, node, array.length(), given.value());
        return array.get(index, scope.guard().and(present).and(inside))
                .orNull((failOnError ? present : present.and(inside)).not());
    }
}
