package dev.gpuops.spark.nearest.exec;

import dev.gpuops.Nearest;
import dev.gpuops.spark.nearest.search.Neighbours;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.jspecify.annotations.Nullable;

/** A task that streams its queries past a broadcast base. It gives the join's rows, with no shuffle. */
final class HeldBaseTask {
    private final NearestSpec spec;
    private final SearchDevice device;
    private final ResidentBase base;
    private final QueryCursor queries;
    private final OutputWriter output;
    private final UnsafeRow queryView;
    private final UnsafeRow baseView;
    private Neighbours found = Neighbours.none(0, 0);
    private int query;
    private int rank;

    HeldBaseTask(JoinStages join, SideReader queries, ResidentBase base, SearchDevice device) {
        this.spec = join.spec();
        this.device = device;
        this.base = base;
        this.queries = new QueryCursor(queries, device);
        this.output = new OutputWriter(join.queries(), join.base());
        this.queryView = new UnsafeRow(join.queries().kept().size());
        this.baseView = new UnsafeRow(join.base().kept().size());
    }

    /** The next row, which is valid until the next call. Null at the end. */
    @Nullable
    InternalRow next() {
        while (query < found.queries() || searchMore()) {
            queries.rows().point(queryView, found.firstQuery() + query);
            int slot = query * found.k() + rank;
            if (rank < found.k() && found.rows()[slot] != Nearest.NO_ROW) {
                return output.matched(
                        queryView, base.point(baseView, found.rows()[slot]), found.scores()[slot], ++rank);
            }
            boolean isUnmatched = rank == 0;
            query++;
            rank = 0;
            if (isUnmatched && spec.isLeft()) {
                return output.unmatched(queryView);
            }
        }
        return null;
    }

    private boolean searchMore() {
        Neighbours more;
        do {
            more = SearchDevice.named(() -> queries.next(
                    device.batchBytes(),
                    base.slots(spec.k()),
                    (batch, first) -> base.search(spec, batch, first, device)));
        } while (more != null && more.queries() == 0);
        found = more == null ? Neighbours.none(0, 0) : more;
        query = 0;
        return more != null;
    }
}
