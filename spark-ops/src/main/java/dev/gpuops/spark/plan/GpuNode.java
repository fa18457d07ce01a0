package dev.gpuops.spark.plan;

import java.util.List;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.Statistics;
import scala.collection.immutable.IndexedSeq;
import scala.collection.immutable.Seq;

/** The logical form of {@link GpuProjectExec} and {@link GpuPartialAggregateExec}, which describe its fields. */
public final class GpuNode extends UnaryPlan {
    private static final long serialVersionUID = 1L;

    /** Which rows the node outputs. */
    public enum Emits {
        /** Each row, with its results. */
        EACH,
        /** Only partial results of groups. */
        PARTIALS,
        /** Each row without results, for other aggregates to read, and partial results of groups. */
        EACH_AND_PARTIALS
    }

    final Emits rows;
    final Seq<Attribute> kept;
    final Seq<Expression> calls;
    /**
     * The output attribute of each call. These are not aliases, because the analyzer strips aliases when it runs again
     * for a recursive CTE.
     */
    final Seq<Attribute> results;

    final Seq<Expression> keys;

    public GpuNode(
            Emits rows,
            Seq<Attribute> kept,
            Seq<Expression> calls,
            Seq<Attribute> results,
            Seq<Expression> keys,
            LogicalPlan child) {
        super(child);
        this.rows = rows;
        this.kept = kept;
        this.calls = calls;
        this.results = results;
        this.keys = keys;
    }

    /** A node that keeps all of its child's columns, until {@link ColumnPruner#prune} drops those that nothing reads. */
    static GpuNode over(LogicalPlan child, Emits rows, List<Alias> calls, Seq<Expression> keys) {
        return new GpuNode(
                rows,
                child.output(),
                Scala.seq(calls.stream().map(Alias::child).toList()),
                Scala.seq(calls.stream().map(Alias::toAttribute).toList()),
                keys,
                child);
    }

    GpuNode keeping(Seq<Attribute> columns) {
        return new GpuNode(rows, columns, calls, results, keys, child);
    }

    Seq<Alias> namedCalls() {
        return Scala.seq(IntStream.range(0, calls.size())
                .mapToObj(i -> Scala.alias(
                        calls.apply(i),
                        results.apply(i).name(),
                        results.apply(i).exprId()))
                .toList());
    }

    @Override
    public Seq<Attribute> output() {
        return Scala.concat(kept, results);
    }

    @Override
    public AttributeSet producedAttributes() {
        return AttributeSet.apply(Scala.<Expression>cast(results));
    }

    /**
     * The size estimate of a projection of the same columns, so that Spark picks the same joins as it would without
     * this node.
     */
    @Override
    public Statistics stats() {
        return new Project(Scala.<NamedExpression>concat(kept, namedCalls()), child).stats();
    }

    @Override
    public LogicalPlan withNewChildrenInternal(IndexedSeq<LogicalPlan> children) {
        return new GpuNode(rows, kept, calls, results, keys, children.head());
    }

    @Override
    public List<Object> fields() {
        return List.of(rows, kept, calls, results, keys, child);
    }
}
