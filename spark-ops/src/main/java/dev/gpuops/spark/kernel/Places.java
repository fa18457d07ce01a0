package dev.gpuops.spark.kernel;

import dev.gpuops.ElementType;
import dev.gpuops.kernel.Op;
import dev.gpuops.kernel.Value;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.ColumnBuffer;
import dev.gpuops.spark.column.ListsBuilder;
import dev.gpuops.spark.execution.Invocation;
import java.util.BitSet;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.ArrayFilter;
import org.apache.spark.sql.catalyst.expressions.Size;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.unsafe.Platform;

/**
 * Maps each element of a {@code filter} or a {@code flatten} back to its source. The input is the number of elements
 * that each entry of the source array yields. The output is a place for each result element:
 * {@code (entryIndex << 32) + indexWithinEntry}.
 */
final class Places {
    private static final DataType TYPE = DataTypes.createArrayType(DataTypes.LongType);

    private Places() {}

    /**
     * Returns the array of places, which is NULL if any count is NULL. Where the host cannot compute the places in a
     * stage, each lane searches the counts for its own place.
     */
    static Term.Array of(Translator t, TranslationScope scope, Stages.Body counts) {
        Term stored = scope.site().parent().node instanceof Size size && size.child() instanceof ArrayFilter
                ? null
                : t.stages.read(t, scope, Stages.Purpose.PLACES, TYPE, counts);
        return stored != null ? (Term.Array) stored : search(t, scope, (Term.Array) counts.translate(t, scope));
    }

    private static Term.Array search(Translator t, TranslationScope scope, Term.Array counts) {
        List<Value> all = t.loop(t.count(counts, scope.guard()), List.of(t.no(), t.whole(0)), (entry, state) -> {
            Term.Atom count = (Term.Atom) counts.get(entry, t.yes());
            return List.of(state.get(0).or(count.isNull()), state.get(1).plus(count.value()));
        });
        Value isNull = counts.isNull().or(all.get(0));
        t.requireLength(all.get(1), scope.when(isNull.not()));
        return new Term.Array(isNull, all.get(1), (index, guard) -> find(t, counts, index, guard), false);
    }

    private static Term find(Translator t, Term.Array counts, Value index, Value guard) {
        List<Value> last = t.loop(t.count(counts, guard), List.of(t.whole(0), t.whole(0)), (entry, state) -> {
            Value before = state.get(0);
            Value place = entry.apply(Op.SHIFT_LEFT, t.whole(Integer.SIZE)).plus(index.minus(before));
            return List.of(
                    before.plus(((Term.Atom) counts.get(entry, t.yes())).value()),
                    before.atMost(index).select(place, state.get(1)));
        });
        return new Term.Atom(t.no(), last.get(1));
    }

    static Value entry(Translator t, Term place) {
        return ((Term.Atom) place).value().apply(Op.SHIFT_RIGHT, t.whole(Integer.SIZE));
    }

    static Value inEntry(Translator t, Term place) {
        return ((Term.Atom) place).value().and(t.whole(0xFFFFFFFFL));
    }

    /** Replaces each array of counts in a stage's column by its array of places. This runs on the host. */
    static Column expand(Invocation call, Column stage) {
        if (stage instanceof Column.Lists outer) {
            return outer.withChild(expand(call, outer.child()));
        }
        Column.Lists counts = (Column.Lists) ((Column.Structs) stage).fields().get(0);
        ColumnBuffer numbers = call.onHost(counts);
        ListsBuilder lists = new ListsBuilder();
        BitSet isNull = (BitSet) counts.nulls().clone();
        BitSet nullCounts = counts.child().nulls();
        long total = 0;
        for (int list = 0; list < counts.count(); list++) {
            long length = 0;
            for (int entry = counts.start(list); entry < counts.start(list + 1); entry++) {
                length += Platform.getLong(null, numbers.address(entry));
                isNull.set(list, isNull.get(list) || nullCounts.get(entry));
            }
            if (isNull.get(list)) {
                lists.addNull();
            } else {
                total += length;
                KernelRun.requireLanes(call, length, total);
                lists.add((int) length, 1);
            }
        }
        Column.Numbers places = call.allocateOnHost(ElementType.INT64, total);
        long next = places.buffer().address(0);
        for (int list = isNull.nextClearBit(0); list < counts.count(); list = isNull.nextClearBit(list + 1)) {
            for (long entry = 0; entry < counts.length(list); entry++) {
                long count = Platform.getLong(null, numbers.address(counts.start(list) + entry));
                for (long which = 0; which < count; which++, next += Long.BYTES) {
                    Platform.putLong(null, next, (entry << Integer.SIZE) | which);
                }
            }
        }
        return new Column.Structs(stage.count(), stage.nulls(), List.of(lists.build(places)));
    }
}
