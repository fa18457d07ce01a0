package dev.gpuops.spark.nearest.exec;

import dev.gpuops.Nearest;
import dev.gpuops.spark.nearest.search.BatchSearch;
import dev.gpuops.spark.nearest.search.Neighbours;
import dev.gpuops.spark.nearest.search.RowPage;
import dev.gpuops.spark.nearest.search.VectorBatch;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;

/** A task that holds its queries, a batch at a time, while its share of the base streams past. It gives {@link Candidates}. */
final class HeldQueriesTask {
    private final NearestSpec spec;
    private final SearchDevice device;
    private final SideReader reader;
    private final QueryCursor queries;
    private final StreamedBase base;
    private final boolean sendsQueries;
    private final Candidates candidates = new Candidates();
    private final UnsafeRow queryView;
    private final UnsafeRow baseView;

    /** How many neighbours a query can have under the current key, which is at most k. It is 0 before the first key. */
    private int slots;

    private Neighbours found = Neighbours.none(0, 0);
    private int nextQuery;

    /** {@code (page << 32) | slot} for each filled slot of {@link #found}, sorted, so that no page is read twice. */
    private long[] slotsByPage = {};

    private int nextSlot;
    private @Nullable RowPage page;

    /**
     * @param sendsQueries whether this task emits the queries' own columns. Of all tasks with these queries, one does.
     */
    HeldQueriesTask(JoinStages join, SideReader queries, SideReader base, boolean sendsQueries, SearchDevice device) {
        this.spec = join.spec();
        this.device = device;
        this.reader = queries;
        this.queries = new QueryCursor(queries, device);
        this.base = new StreamedBase(base, device);
        this.sendsQueries = sendsQueries;
        this.queryView = new UnsafeRow(join.queries().kept().size());
        this.baseView = new UnsafeRow(join.base().kept().size());
    }

    /** The next record, which is valid until the next call. Null at the end. */
    @Nullable
    UnsafeRow next() {
        do {
            if (sendsQueries && nextQuery < found.endQuery()) {
                RowPage rows = queries.rows();
                return candidates.query(rows.position(nextQuery), rows.point(queryView, nextQuery++));
            }
            if (nextSlot < slotsByPage.length) {
                return nextNeighbour();
            }
        } while (SearchDevice.named(this::searchMore));
        return null;
    }

    private UnsafeRow nextNeighbour() {
        int number = (int) (slotsByPage[nextSlot] >>> Integer.SIZE);
        if (page == null || number != slotsByPage[nextSlot - 1] >>> Integer.SIZE) {
            page = base.rows(number);
        }
        int slot = (int) slotsByPage[nextSlot++];
        int row = base.index().rowInPage(found.rows()[slot], number);
        long query = queries.rows().position(found.firstQuery() + slot / found.k());
        return candidates.neighbour(
                query, spec.metric(), found.scores()[slot], page.position(row), page.point(baseView, row));
    }

    private boolean searchMore() {
        Neighbours more = slots == 0 ? null : queries.next(device.heldBytes(), slots, this::search);
        if (more == null) {
            UTF8String key = reader.nextGroup();
            if (key == null) {
                base.close();
                return false;
            }
            slots = base.open(key, spec.k());
            more = Neighbours.none(0, 0);
        }
        found = more;
        nextQuery = found.firstQuery();
        long[] rows = found.rows();
        slotsByPage = IntStream.range(0, rows.length)
                .filter(slot -> rows[slot] != Nearest.NO_ROW)
                .mapToLong(slot -> (long) base.index().pageOf(rows[slot]) << Integer.SIZE | slot)
                .sorted()
                .toArray();
        nextSlot = 0;
        page = null;
        return true;
    }

    private Neighbours search(VectorBatch batch, int first) {
        try (BatchSearch search = BatchSearch.open(device.stream(), spec.metric(), slots, batch, first)) {
            base.feed(search, search.endsBatch() && !reader.hasNext());
            return search.finish();
        }
    }
}
