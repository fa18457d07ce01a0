package dev.gpuops.spark.kernel;

import dev.gpuops.kernel.Value;
import java.util.function.BiFunction;
import java.util.function.IntFunction;
import java.util.function.UnaryOperator;

/**
 * A value of Spark's in terms of a kernel's numbers. An array is its length, and a way to compute or load the element at an
 * index. What a NULL holds besides is arbitrary.
 */
sealed interface Term {
    Value isNull();

    Term orNull(Value condition);

    /** Whether it has elements that can still fail, because they have not been computed. */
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

        /** For a boolean. */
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

    /** Its {@code element} takes an index, and a guard that is true only if Spark would compute that element. */
    record Array(Value isNull, Value length, BiFunction<Value, Value, Term> element, boolean isPending)
            implements Term {
        @Override
        public Array orNull(Value condition) {
            return new Array(isNull.or(condition), length, element, isPending);
        }

        Term get(Value index, Value guard) {
            return element.apply(index, guard);
        }

        /** For a function that cannot fail. */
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
