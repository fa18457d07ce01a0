package dev.gpuops.spark.nearest.exec;

import dev.gpuops.spark.execution.Devices;
import dev.gpuops.spark.execution.TaskDevice;
import dev.gpuops.spark.nearest.search.BatchSearch;
import dev.gpuops.spark.nearest.search.Matches;
import dev.gpuops.spark.nearest.search.RowPage;
import dev.gpuops.spark.nearest.search.SearchTerms;
import dev.gpuops.spark.nearest.search.VectorBatch;
import java.util.Arrays;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;

/** A task that holds its queries, a batch at a time, while its share of the base streams past. It gives {@link Candidates}. */
final class HeldQueriesTask {
    /** Each batch of queries reads the base once more, and that may be on disk. */
    static final int HOST_BATCHES_HELD = 32;

    private final SearchTerms terms;
    private final TaskDevice device;
    private final SideReader reader;
    private final QueryCursor queries;
    private final StreamedBase base;
    private final int share;
    private final Candidates candidates = new Candidates();
    private final UnsafeRow queryView;
    private final UnsafeRow baseView;

    /** The search among the base's rows of the current key. It is null before the first key. */
    private @Nullable SearchTerms termsOfKey;

    private Matches found = Matches.none(0, 0);
    private int nextQuery;
    /** {@code (page << 32) | match} for each of the matches, sorted, so that no page is read twice. */
    private long[] matchesByPage = {};

    private int nextMatch;
    private @Nullable RowPage page;

    /** @param share which share of the base this is. The task of the first share also sends the queries' own columns. */
    HeldQueriesTask(JoinStages join, SideReader queries, SideReader base, int share, TaskDevice device) {
        this.terms = join.terms(device);
        this.device = device;
        this.reader = queries;
        this.queries = new QueryCursor(queries, device);
        this.base = new StreamedBase(base, device, true);
        this.share = share;
        this.queryView = new UnsafeRow(join.queries().kept().size());
        this.baseView = new UnsafeRow(join.base().kept().size());
    }

    /** The next record, which is valid until the next call. Null at the end. */
    @Nullable
    InternalRow next() {
        do {
            if (share == 0 && nextQuery < found.endQuery()) {
                RowPage rows = queries.rows();
                return candidates.query(rows.position(nextQuery), rows.point(queryView, nextQuery++));
            }
            if (nextMatch < matchesByPage.length) {
                return nextNeighbour();
            }
        } while (Devices.within(NearestSpec.NAME, this::searchMore));
        return null;
    }

    private UnsafeRow nextNeighbour() {
        int number = (int) (matchesByPage[nextMatch] >>> Integer.SIZE);
        if (page == null || number != matchesByPage[nextMatch - 1] >>> Integer.SIZE) {
            page = base.rows(number);
        }
        int match = (int) matchesByPage[nextMatch++];
        UnsafeRow columns = page.point(baseView, base.index().rowInPage(found.vector(match), number));
        long query = queries.rows().position(found.query(match));
        return candidates.neighbour(
                query,
                terms.wanted().metric(),
                found.score(match),
                Candidates.tieOf(share, found.place(match)),
                columns);
    }

    private boolean searchMore() {
        SearchTerms ofKey = termsOfKey;
        Matches more = ofKey == null
                ? null
                : queries.next(
                        device.batchBytes(HOST_BATCHES_HELD),
                        ofKey.wanted(),
                        (batch, first) -> search(ofKey, batch, first));
        if (more == null) {
            UTF8String key = reader.nextGroup();
            if (key == null) {
                base.close();
                return false;
            }
            termsOfKey = terms.among(base.open(key));
            more = Matches.none(0, 0);
        }
        found = more;
        nextQuery = found.firstQuery();
        matchesByPage = new long[found.count()];
        Arrays.setAll(matchesByPage, match -> (long) base.index().pageOf(found.vector(match)) << Integer.SIZE | match);
        Arrays.sort(matchesByPage);
        nextMatch = 0;
        page = null;
        return true;
    }

    private Matches search(SearchTerms ofKey, VectorBatch batch, int first) {
        try (BatchSearch search = new BatchSearch(ofKey, batch, first)) {
            base.rewind(search.endsBatch() && !reader.hasNext());
            for (VectorBatch block = base.next(); block != null; block = base.next()) {
                search.search(block);
            }
            return search.finish();
        }
    }
}
