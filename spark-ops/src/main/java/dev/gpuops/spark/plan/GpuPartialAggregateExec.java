package dev.gpuops.spark.plan;

import dev.gpuops.spark.execution.Aggregation;
import dev.gpuops.spark.execution.Cursor;
import dev.gpuops.spark.execution.Grouping;
import dev.gpuops.spark.execution.Partial;
import java.util.List;
import java.util.function.BinaryOperator;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.catalyst.expressions.codegen.UnsafeRowWriter;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.types.StructType;
import scala.collection.Iterator;
import scala.collection.immutable.IndexedSeq;
import scala.collection.immutable.Seq;

/** Adds a task's rows into one partial result for each group and call, which Spark's own aggregate then merges. */
public final class GpuPartialAggregateExec extends GpuExec {
    private static final long serialVersionUID = 1L;

    private final Seq<Expression> keys;
    /** Whether each input row is output too, with NULL for the calls' results, because other aggregates need it. */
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

    /** Returns the partial results as they are finished, interleaved with the input rows if {@code passesRows}. */
    private static Iterator<InternalRow> output(Bound node, Aggregation aggregation, boolean passesRows) {
        BinaryOperator<UnsafeRow> joiner = node.joiner();
        UnsafeRowWriter writer = new UnsafeRowWriter(node.graph().outputs().size());
        UnsafeRow noResults = write(List.of(), writer).copy();
        Iterator<InternalRow> rows = aggregation.rows(batch -> row -> joiner.apply(batch.keptRow(row), noResults));
        return new Cursor<>(() -> {
            boolean hasRow = passesRows && rows.hasNext();
            Aggregation.Result group = hasRow ? aggregation.poll() : aggregation.nextResult();
            if (group == null) {
                return hasRow ? rows.next() : null;
            }
            return joiner.apply(group.firstRow(), write(group.partials(), writer));
        });
    }

    /** A row of partial results, or of NULLs if there are none. */
    private static UnsafeRow write(List<Partial> partials, UnsafeRowWriter writer) {
        writer.reset();
        writer.zeroOutNullBytes();
        for (int field = 0; field < writer.getRow().numFields(); field++) {
            if (partials.isEmpty()) {
                writer.setNullAt(field);
            } else {
                writer.write(field, partials.get(field).toBytes());
            }
        }
        return writer.getRow();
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
