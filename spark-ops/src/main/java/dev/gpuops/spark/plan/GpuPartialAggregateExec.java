package dev.gpuops.spark.plan;

import dev.gpuops.spark.execution.Aggregation;
import dev.gpuops.spark.execution.Cursor;
import dev.gpuops.spark.execution.Grouping;
import dev.gpuops.spark.execution.Partial;
import java.util.Iterator;
import java.util.List;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.catalyst.expressions.codegen.UnsafeRowJoiner;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.types.StructType;
import scala.collection.immutable.IndexedSeq;
import scala.collection.immutable.Seq;

/** Adds a task's rows into one partial result for each group and call, which Spark's own aggregate then merges. */
public final class GpuPartialAggregateExec extends GpuExec {
    private static final long serialVersionUID = 1L;

    private final Seq<Expression> keys;
    /** Whether each input row comes out too, with NULL for the calls, because other aggregates need it. */
    private final boolean passesRows;

    public GpuPartialAggregateExec(
            Seq<Attribute> kept, Seq<Alias> calls, Seq<Expression> keys, boolean passesRows, SparkPlan child) {
        super(kept, calls, child);
        this.keys = keys;
        this.passesRows = passesRows;
    }

    @Override
    public RDD<InternalRow> doExecute() {
        List<Expression> boundKeys = bind(keys);
        StructType inputSchema = child.schema();
        boolean passes = passesRows;
        return run(InternalRow.class, (node, input) -> {
            SpillingGroups groups = boundKeys.isEmpty() ? null : new SpillingGroups(boundKeys, inputSchema);
            Iterator<?> source = groups == null ? input : groups.withSecondPass(input);
            Grouping grouping = groups == null ? Grouping.GLOBAL : groups;
            return output(
                    node,
                    Aggregation.of(node.graph(), node.openDevice(), source, grouping, node.kept(), passes),
                    passes);
        });
    }

    /** The partial results as they come, and between them the input's rows if those pass. */
    private static Iterator<InternalRow> output(Bound node, Aggregation aggregation, boolean passesRows) {
        UnsafeRowJoiner joiner = node.joiner();
        StructType results = node.fields(node.kept().size(), node.schema().size());
        UnsafeProjection toUnsafe = UnsafeProjection.create(results);
        UnsafeRow noResults =
                toUnsafe.apply(new GenericInternalRow(results.size())).copy();
        Iterator<InternalRow> rows = aggregation.rows(batch -> row -> joiner.join(batch.keptRow(row), noResults));
        return new Cursor<>(() -> {
            boolean hasRow = passesRows && rows.hasNext();
            Aggregation.Result group = hasRow ? aggregation.poll() : aggregation.nextResult();
            if (group == null) {
                return hasRow ? rows.next() : null;
            }
            Object[] partials = group.partials().stream().map(Partial::toBytes).toArray();
            return joiner.join(group.firstRow(), toUnsafe.apply(new GenericInternalRow(partials)));
        });
    }

    @Override
    public SparkPlan withNewChildrenInternal(IndexedSeq<SparkPlan> children) {
        return new GpuPartialAggregateExec(kept, calls, keys, passesRows, children.head());
    }

    @Override
    public List<Object> fields() {
        return List.of(kept, calls, keys, passesRows, child);
    }
}
