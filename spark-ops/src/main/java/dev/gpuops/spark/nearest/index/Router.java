package dev.gpuops.spark.nearest.index;

import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.execution.TaskDevice;
import dev.gpuops.spark.nearest.exec.JoinSide;
import dev.gpuops.spark.nearest.exec.SideReader;
import dev.gpuops.spark.nearest.search.BatchSearch;
import dev.gpuops.spark.nearest.search.Matches;
import dev.gpuops.spark.nearest.search.RowPage;
import dev.gpuops.spark.nearest.search.SearchTerms;
import dev.gpuops.spark.nearest.search.VectorBatch;
import dev.gpuops.spark.nearest.search.Wanted;
import java.util.Arrays;
import java.util.Objects;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.jspecify.annotations.Nullable;

/** Finds the nearest lists of each row of a task, by an exact search of the centres. */
final class Router {
    private final SideReader reader;
    private final SearchTerms terms;
    private final VectorBatch centres;
    private final UnsafeRow view;

    /** Null before the first batch. */
    private @Nullable RowPage rows;

    private int[][] lists = {};
    private int row;

    Router(JoinSide side, scala.collection.Iterator<?> input, Centres centres, Wanted wanted, TaskDevice device) {
        this.reader = SideReader.ofQueries(side, input, device);
        this.terms = new SearchTerms(device, wanted, null).among(centres.count());
        this.centres = VectorBatch.of(
                centres.vectors(),
                centres.width(),
                side.elementType(),
                device.stream().hostAllocator());
        this.view = new UnsafeRow(side.kept().size());
        device.onClose(this.centres::close);
    }

    /** Moves on to the next row, and returns false at the end. */
    boolean advance() {
        if (++row >= lists.length) {
            if (!reader.hasNext()) {
                return false;
            }
            routeBatch();
            row = 0;
        }
        return true;
    }

    /** The row's kept columns. */
    UnsafeRow columns() {
        return Objects.requireNonNull(rows).point(view, row);
    }

    long position() {
        return Objects.requireNonNull(rows).position(row);
    }

    /** The row's lists, from the nearest on. A vector that has no score has none. */
    int[] lists() {
        return lists[row];
    }

    private void routeBatch() {
        try (VectorBatch batch =
                reader.next(terms.device().batchBytes(), terms.wanted().bytesPerQuery())) {
            if (!batch.hasLengthOf(centres)) {
                throw otherLength(
                        batch.longest() == centres.longest() ? batch.shortest() : batch.longest(), centres.longest());
            }
            rows = batch.rows();
            lists = new int[rows.count()][];
            Arrays.fill(lists, new int[0]);
            for (int first = 0; first < batch.count(); ) {
                try (BatchSearch search = new BatchSearch(terms, batch, first)) {
                    search.search(centres);
                    Matches found = search.finish();
                    take(found);
                    first = found.endQuery();
                }
            }
        }
    }

    static GpuOpsException otherLength(int ofVector, int ofIndex) {
        return ErrorClass.SHAPE_MISMATCH.error(
                "a vector has %d elements, but those of the index have %d.", ofVector, ofIndex);
    }

    private void take(Matches found) {
        for (int end = found.count(), first; end > 0; end = first) {
            first = end - 1 - found.place(end - 1);
            int[] own = new int[end - first];
            for (int match = first; match < end; match++) {
                own[match - first] = (int) found.vector(match);
            }
            lists[found.query(first)] = own;
        }
    }
}
