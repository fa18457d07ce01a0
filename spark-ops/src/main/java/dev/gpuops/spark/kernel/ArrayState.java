package dev.gpuops.spark.kernel;

import dev.gpuops.kernel.Value;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.ArrayAggregate;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;

/**
 * Compiles an {@code aggregate} whose state holds an array, and so does not fit in a lane's registers. The state is
 * stored in a stage, and the host runs the loop: each iteration merges one more element in every row. A row whose merge
 * would fail keeps its current state.
 */
final class ArrayState {
    private final ArrayAggregate node;

    /** The stage's type: a struct of the aggregate's state and the number of elements merged so far. */
    private final StructType type;

    private ArrayState(ArrayAggregate node) {
        this.node = node;
        type = new StructType().add("value", node.zero().dataType()).add("merged", DataTypes.LongType);
    }

    /** The state after the last element. */
    static Term last(Translator t, ArrayAggregate node, TranslationScope scope) {
        ArrayState fold = new ArrayState(node);
        fold.first(t, scope);
        if (!scope.site().canBeStaged() || !Stages.isStorable(fold.type)) {
            throw Unsupported.expression(
                    node.zero(),
                    "begins an aggregate that holds an array. That must be of numbers, booleans or structs of them, and cannot use the variables of an aggregate, exists or forall around it");
        }
        int state = t.stages.numberOf(scope.site(), Stages.Purpose.PART, () -> fold.compile(t.stages, scope.site()));
        Term.Struct last = (Term.Struct) t.read(state, fold.type, scope);
        if (t.isChecked()) {
            TranslationScope stuck = scope.when(fold.hasMore(t, last, scope));
            t.force(fold.merge(t, last, stuck), node.zero().dataType(), stuck.guard());
        }
        return last.field().apply(0);
    }

    private int compile(Stages stages, Site site) {
        int state = stages.add(new KernelStage.Stored(stages.compile(site, type, this::first)));
        int active = stages.add(new KernelStage.Stored(stages.compile(site, DataTypes.LongType, (t, scope) -> {
            Term.Struct now = (Term.Struct) t.read(state, type, scope);
            Term next = t.attempt(
                    scope.when(hasMore(t, now, scope)), node.zero().dataType(), (same, at) -> merge(same, now, at));
            return new Term.Atom(next.isNull(), t.whole(0));
        })));
        KernelProgram turn = stages.compile(site, type, (t, scope) -> {
            Term.Struct now = (Term.Struct) t.read(state, type, scope);
            Value goesOn = t.read(active, DataTypes.LongType, scope).isNull().not();
            Term value = Term.select(
                    goesOn, merge(t, now, scope.under(goesOn)), now.field().apply(0));
            return state(t, now.isNull(), value, merged(now).plus(goesOn.select(t.whole(1), t.whole(0))));
        });
        stages.add(new KernelStage.Repeated(turn, state, active));
        return state;
    }

    private Term first(Translator t, TranslationScope scope) {
        TranslationScope present = scope.when(elements(t, scope).isNull().not());
        return state(t, present.guard().not(), t.term(node.zero(), present), t.whole(0));
    }

    private Term.Array elements(Translator t, TranslationScope scope) {
        return (Term.Array) t.lazy(node.argument(), scope, true);
    }

    private Value hasMore(Translator t, Term.Struct state, TranslationScope scope) {
        return state.isNull().not().and(merged(state).lessThan(t.count(elements(t, scope), scope.guard())));
    }

    private Term merge(Translator t, Term.Struct state, TranslationScope scope) {
        return ArrayRules.apply(
                t,
                node.merge(),
                scope,
                state.field().apply(0),
                elements(t, scope).get(merged(state), scope.guard()));
    }

    private static Value merged(Term.Struct state) {
        return ((Term.Atom) state.field().apply(1)).value();
    }

    private static Term state(Translator t, Value isNull, Term value, Value merged) {
        return new Term.Struct(isNull, List.of(value, new Term.Atom(t.no(), merged))::get, false);
    }
}
