package dev.gpuops.spark.nearest.exec;

import dev.gpuops.spark.execution.Devices;
import dev.gpuops.spark.execution.TaskDevice;
import dev.gpuops.spark.nearest.search.Matches;
import dev.gpuops.spark.nearest.search.SearchTerms;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.jspecify.annotations.Nullable;

/** A task that streams its queries past a broadcast base. It gives the join's rows, with no shuffle. */
final class HeldBaseTask {
    private final SearchTerms terms;
    private final boolean isLeft;
    private final TaskDevice device;
    private final ResidentBase base;
    private final QueryCursor queries;
    private final OutputWriter output;
    private final UnsafeRow queryView;
    private final UnsafeRow baseView;

    private Matches found = Matches.none(0, 0);
    private int query;
    private int match;

    HeldBaseTask(JoinStages join, SideReader queries, ResidentBase base, TaskDevice device) {
        this.terms = join.terms(device).among(base.vectors());
        this.isLeft = join.spec().isLeft();
        this.device = device;
        this.base = base;
        this.queries = new QueryCursor(queries, device);
        this.output = new OutputWriter(join.outputTypes());
        this.queryView = new UnsafeRow(join.queries().kept().size());
        this.baseView = new UnsafeRow(join.base().kept().size());
    }

    /** The next row, which is valid until the next call. Null at the end. */
    @Nullable
    InternalRow next() {
        while (query < found.endQuery() || searchMore()) {
            queries.rows().point(queryView, query);
            if (match < found.count() && found.query(match) == query) {
                int next = match++;
                return output.matched(
                        queryView, base.point(baseView, found.vector(next)), found.score(next), found.place(next) + 1);
            }
            boolean isUnmatched = match == 0 || found.query(match - 1) != query;
            query++;
            if (isUnmatched && isLeft) {
                return output.unmatched(queryView);
            }
        }
        return null;
    }

    private boolean searchMore() {
        QueryCursor.Searcher searcher = (batch, first) -> base.search(terms, batch, first);
        Matches more;
        do {
            more = Devices.within(NearestSpec.NAME, () -> queries.next(device.batchBytes(), terms.wanted(), searcher));
        } while (more != null && more.firstQuery() == more.endQuery());
        found = more == null ? Matches.none(0, 0) : more;
        query = found.firstQuery();
        match = 0;
        return more != null;
    }
}
