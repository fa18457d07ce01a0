package dev.gpuops.spark.plan;

import dev.gpuops.spark.execution.Aggregation;
import dev.gpuops.spark.execution.ColumnBatch;
import dev.gpuops.spark.execution.Cursor;
import dev.gpuops.spark.execution.GroupedRows;
import dev.gpuops.spark.execution.Partial;
import dev.gpuops.spark.execution.Projections;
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
import org.jspecify.annotations.Nullable;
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
        List<Expression> boundKeys = CallGraphBuilder.bind(keys, child.output());
        StructType inputSchema = child.schema();
        boolean passes = passesRows;
        return run(InternalRow.class, (node, input) -> {
            UnsafeProjection keep = Projections.unsafe(node.kept());
            SpillingGroups groups = new SpillingGroups(boundKeys, keep, inputSchema);
            Aggregation<UnsafeRow, KeptColumns> aggregation = new Aggregation<>(
                    node.graph(),
                    node.openDevice(),
                    groups.withSecondPass(input),
                    groups,
                    () -> passes ? new KeptColumns(node.kept(), keep, false) : null);
            return new Cursor<>(new OutputRows(node, aggregation)::next);
        });
    }

    /** The partial results as they come, and between them each batch's own rows if those pass. */
    private static final class OutputRows {
        private final Aggregation<UnsafeRow, KeptColumns> aggregation;
        private final UnsafeRowJoiner joiner;
        private final UnsafeProjection toUnsafe;
        private final UnsafeRow noResults;
        private @Nullable KeptColumns passing;
        private int row;
        private int end;
        private boolean ended;

        OutputRows(Bound node, Aggregation<UnsafeRow, KeptColumns> aggregation) {
            this.aggregation = aggregation;
            this.joiner = node.joiner();
            this.toUnsafe = UnsafeProjection.create(node.resultSchema());
            this.noResults = toUnsafe.apply(
                            new GenericInternalRow(node.resultSchema().size()))
                    .copy();
        }

        @Nullable
        InternalRow next() {
            while (true) {
                if (passing != null && row < end) {
                    return joiner.join(passing.row(row++), noResults);
                }
                Aggregation.Result<UnsafeRow> group = aggregation.poll();
                if (group != null) {
                    Object[] partials =
                            group.partials().stream().map(Partial::toBytes).toArray();
                    return joiner.join(group.description(), toUnsafe.apply(new GenericInternalRow(partials)));
                }
                if (ended) {
                    return null;
                }
                ColumnBatch<GroupedRows<UnsafeRow, KeptColumns>> batch =
                        aggregation.driver().next();
                ended = batch == null;
                if (batch != null) {
                    passing = batch.passThrough().others();
                    row = batch.firstRow();
                    end = row + batch.rows();
                }
            }
        }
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
