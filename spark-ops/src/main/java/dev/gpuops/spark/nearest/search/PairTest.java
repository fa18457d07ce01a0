package dev.gpuops.spark.nearest.search;

import java.util.Arrays;
import org.apache.spark.TaskContext;
import org.apache.spark.sql.catalyst.expressions.BasePredicate;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.JoinedRow;
import org.apache.spark.sql.catalyst.expressions.Predicate;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.catalyst.util.TypeUtils;
import org.jspecify.annotations.Nullable;
import scala.math.Ordering;

/**
 * Evaluates a {@link PairCondition} in one task, with Spark's generated code.
 *
 * <p>The condition is cheaper than a score, and so comes first. But it may fail for a pair that is too far apart, for which
 * Spark would never have evaluated it. So after its first failure it comes last, and only then is an error raised.
 */
public final class PairTest {
    /** A shorter scan is not worth its own code. */
    private static final int LONG_SCAN = 256;

    private final BasePredicate test;
    private final PairCondition.@Nullable RangeTest range;
    private final @Nullable BasePredicate rangeTest;
    private final UnsafeRow query;
    private final UnsafeRow base;
    private final JoinedRow pair;
    private final PairCondition condition;
    private final boolean canGenerate;
    private boolean hasFailed;

    /** Generated at the first long scan. */
    private ScanCompiler.@Nullable RowScan generated;

    /** The page that was scanned last, and a view of each of its rows. */
    private @Nullable RowPage scanned;

    private UnsafeRow[] views = {};

    public PairTest(PairCondition condition) {
        this.condition = condition;
        canGenerate = ScanCompiler.takes(condition);
        test = compile(condition.test());
        range = condition.range();
        rangeTest = range == null ? null : compile(range.comparison());
        query = new UnsafeRow(condition.queryColumns());
        base = new UnsafeRow(condition.baseColumns());
        pair = new JoinedRow(query, base);
    }

    private static BasePredicate compile(Expression bound) {
        BasePredicate predicate = Predicate.create(bound);
        predicate.initialize(TaskContext.getPartitionId());
        return predicate;
    }

    /** Moves on to a query, which the calls below are about. */
    void setQuery(RowPage queries, int row) {
        queries.point(query, row);
    }

    /** False only if the pair fails the condition. A pair that is to be kept must also be {@linkplain #confirm confirmed}. */
    boolean mayPass(RowPage rows, int row) {
        if (hasFailed) {
            return true;
        }
        try {
            return passes(rows, row);
        } catch (Exception e) {
            hasFailed = true;
            return true;
        }
    }

    /**
     * Writes the rows of a range that {@link #mayPass} to {@code passing}, and returns how many they are. If they are more than
     * {@code most}, it stops and returns -1.
     */
    int scan(RowPage rows, int from, int to, int[] passing, int most) {
        if (!hasFailed && to - from >= LONG_SCAN && canGenerate) {
            generated = generated == null ? ScanCompiler.compile(condition) : generated;
            try {
                return generated.scan(query, viewsOf(rows), from, to, passing, most);
            } catch (Exception e) {
                hasFailed = true;
            }
        }
        int count = 0;
        for (int row = from; row < to; row++) {
            if (mayPass(rows, row)) {
                if (count == most) {
                    return -1;
                }
                passing[count++] = row;
            }
        }
        return count;
    }

    private UnsafeRow[] viewsOf(RowPage rows) {
        if (!rows.equals(scanned)) {
            scanned = rows;
            views = new UnsafeRow[rows.count()];
            Arrays.setAll(views, row -> rows.point(new UnsafeRow(base.numFields()), row));
        }
        return views;
    }

    /** Whether a pair that may pass does. It throws the condition's error, if it has one. */
    boolean confirm(RowPage rows, int row) {
        return !hasFailed || passes(rows, row);
    }

    private boolean passes(RowPage rows, int row) {
        rows.point(base, row);
        return test.eval(pair);
    }

    /** The row of a range that the most queries pass the condition's {@code RangeTest} with. */
    int easiestRow(RowPage rows, int from, int to) {
        if (range == null) {
            return from;
        }
        Ordering<Object> order =
                TypeUtils.getInterpretedOrdering(range.baseKey().dataType());
        int easiest = from;
        Object easiestKey = null;
        for (int row = from; row < to; row++) {
            // A key may be a view of the page, but not of the row that points there.
            Object key = range.baseKey().eval(rows.point(base, row));
            if (key != null && (easiestKey == null || order.lt(key, easiestKey) == range.wantsLess())) {
                easiest = row;
                easiestKey = key;
            }
        }
        return easiest;
    }

    /** False if the query fails the condition with every row of the range whose {@link #easiestRow} this is. */
    boolean mayPassAny(RowPage rows, int easiest) {
        rows.point(base, easiest);
        return rangeTest == null || rangeTest.eval(pair);
    }
}
