package dev.gpuops.spark.nearest.exec;

import dev.gpuops.Metric;
import dev.gpuops.spark.execution.Cursor;
import java.util.Comparator;
import java.util.Iterator;
import java.util.Objects;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.catalyst.expressions.codegen.UnsafeRowWriter;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;

/**
 * The records that tasks with a share of the base send to the task that finishes a query: the query's own columns, once,
 * and each share's k nearest. Sorted, they give the query and then its neighbours in order.
 */
final class Candidates {
    static final StructType SCHEMA = new StructType()
            .add("query", DataTypes.LongType)
            .add("rank", DataTypes.LongType)
            .add("position", DataTypes.LongType)
            .add("score", DataTypes.DoubleType)
            .add("columns", DataTypes.BinaryType);

    private static final int QUERY = 0;
    private static final int RANK = 1;
    private static final int POSITION = 2;
    private static final int SCORE = 3;
    private static final int COLUMNS = 4;

    /** The rank that marks a query's own record. It sorts before the rank of any score. */
    private static final long OF_THE_QUERY = Long.MIN_VALUE;

    private final UnsafeRowWriter writer = new UnsafeRowWriter(SCHEMA.size());

    UnsafeRow query(long position, UnsafeRow columns) {
        return write(position, OF_THE_QUERY, 0, 0, columns);
    }

    UnsafeRow neighbour(long query, Metric metric, double score, long position, UnsafeRow columns) {
        return write(query, metric.rank(score), position, score, columns);
    }

    private UnsafeRow write(long query, long rank, long position, double score, UnsafeRow columns) {
        writer.reset();
        writer.write(QUERY, query);
        writer.write(RANK, rank);
        writer.write(POSITION, position);
        writer.write(SCORE, score);
        writer.write(COLUMNS, columns);
        return writer.getRow();
    }

    /** The position of a record's query. */
    static long queryOf(InternalRow record) {
        return record.getLong(QUERY);
    }

    /** The join's rows, from all records of some queries in any order. */
    static Iterator<InternalRow> merge(JoinStages join, Iterator<UnsafeRow> records) {
        Comparator<InternalRow> order = Comparator.<InternalRow>comparingLong(record -> record.getLong(RANK))
                .thenComparingLong(record -> record.getLong(POSITION));
        return new Cursor<>(new Merger(join, RowExchange.sort(records, SCHEMA, Candidates::queryOf, order))::next);
    }

    private static final class Merger {
        private final JoinStages join;
        private final Iterator<InternalRow> sorted;
        private final OutputWriter output;
        private @Nullable InternalRow query;
        private int rank;

        Merger(JoinStages join, Iterator<InternalRow> sorted) {
            this.join = join;
            this.sorted = sorted;
            this.output = new OutputWriter(join.queries(), join.base());
        }

        @Nullable
        InternalRow next() {
            while (sorted.hasNext()) {
                InternalRow record = sorted.next();
                if (record.getLong(RANK) == OF_THE_QUERY) {
                    InternalRow unmatched = moveTo(
                            record.getStruct(COLUMNS, join.queries().kept().size())
                                    .copy());
                    if (unmatched != null) {
                        return unmatched;
                    }
                } else if (rank < join.spec().k()) {
                    InternalRow neighbour =
                            record.getStruct(COLUMNS, join.base().kept().size());
                    return output.matched(Objects.requireNonNull(query), neighbour, record.getDouble(SCORE), ++rank);
                }
            }
            return moveTo(null);
        }

        /** Returns the row of the query before, if a left join keeps it without a neighbour. */
        private @Nullable InternalRow moveTo(@Nullable InternalRow nextQuery) {
            InternalRow unmatched = query != null && rank == 0 && join.spec().isLeft() ? output.unmatched(query) : null;
            query = nextQuery;
            rank = 0;
            return unmatched;
        }
    }
}
