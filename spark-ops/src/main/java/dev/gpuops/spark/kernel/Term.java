package dev.gpuops.spark.kernel;

import dev.gpuops.kernel.Value;
import java.util.function.BiFunction;
import java.util.function.IntFunction;
import java.util.function.UnaryOperator;

/**
 * A Spark SQL value, represented by a kernel's scalar values. An array is its length, and a function that computes or
 * loads the element at an index. When {@code isNull} is true, the term's other contents are arbitrary.
 */
sealed interface Term {
    Value isNull();

    Term orNull(Value condition);

    /** Whether the term has elements that have not been computed yet, and so can still fail. */
    boolean isPending();

    record Atom(Value isNull, Value value) implements Term {
        @Override
        public Atom orNull(Value condition) {
            return new Atom(isNull.or(condition), value);
        }

        @Override
        public boolean isPending() {
            return false;
        }

        /** Whether this boolean is not NULL and equals {@code wanted}. */
        Value is(boolean wanted) {
            return isNull.not().and(wanted ? value : value.not());
        }
    }

    record Struct(Value isNull, IntFunction<Term> field, boolean isPending) implements Term {
        @Override
        public Struct orNull(Value condition) {
            return new Struct(isNull.or(condition), field, isPending);
        }

        Term get(int ordinal) {
            return field.apply(ordinal).orNull(isNull);
        }
    }

    /** An array. {@code element} takes an index, and a guard that is true only if Spark would compute that element. */
    record Array(Value isNull, Value length, BiFunction<Value, Value, Term> element, boolean isPending)
            implements Term {
        @Override
        public Array orNull(Value condition) {
            return new Array(isNull.or(condition), length, element, isPending);
        }

        Term get(Value index, Value guard) {
            return element.apply(index, guard);
        }

        /** Applies a function to each element. The function must be one that cannot fail. */
        Array map(UnaryOperator<Term> function) {
            return new Array(isNull, length, (index, guard) -> function.apply(get(index, guard)), isPending);
        }
    }

    static Term select(Value condition, Term ifTrue, Term ifFalse) {
        if (condition.is(true) || condition.is(false)) {
            return condition.is(true) ? ifTrue : ifFalse;
        }
        Value isNull = condition.select(ifTrue.isNull(), ifFalse.isNull());
        boolean isPending = ifTrue.isPending() || ifFalse.isPending();
        if (ifTrue instanceof Array one && ifFalse instanceof Array other) {
            return new Array(
                    isNull,
                    condition.select(one.length(), other.length()),
                    (index, guard) -> select(
                            condition,
                            one.get(index, guard.and(condition)),
                            other.get(index, guard.and(condition.not()))),
                    isPending);
        }
        if (ifTrue instanceof Struct one && ifFalse instanceof Struct other) {
            return new Struct(
                    isNull,
                    ordinal -> select(
                            condition, one.field().apply(ordinal), other.field().apply(ordinal)),
                    isPending);
        }
        return new Atom(isNull, condition.select(((Atom) ifTrue).value(), ((Atom) ifFalse).value()));
    }
}
