package dev.gpuops.spark.plan;

import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.ResultVectors;
import dev.gpuops.spark.column.RowWriter;
import dev.gpuops.spark.execution.BatchDriver;
import dev.gpuops.spark.execution.Cursor;
import dev.gpuops.spark.execution.KeptColumns;
import dev.gpuops.spark.execution.TaskDevice;
import java.util.Arrays;
import java.util.List;
import java.util.function.BinaryOperator;
import java.util.function.IntFunction;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.NumericType;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import scala.collection.Iterator;
import scala.collection.immutable.IndexedSeq;
import scala.collection.immutable.Seq;

/**
 * Computes calls for each row. Results that are plain numbers leave as columns, which Spark's generated code reads in place.
 * Arrays leave as Arrow vectors if the parent takes columns, and otherwise as rows that a {@link RowWriter} writes.
 */
public final class GpuProjectExec extends GpuExec {
    private static final long serialVersionUID = 1L;

    private static final List<DataType> SIMPLE_TYPES = List.of(
            DataTypes.BooleanType,
            DataTypes.StringType,
            DataTypes.BinaryType,
            DataTypes.DateType,
            DataTypes.TimestampType);

    public GpuProjectExec(Seq<Attribute> kept, Seq<Alias> calls, SparkPlan child) {
        super(kept, calls, child);
    }

    @Override
    public RDD<InternalRow> doExecute() {
        return run(InternalRow.class, (node, input) -> {
            RowWriter writer = new RowWriter(node.graph().outputs().size());
            BinaryOperator<UnsafeRow> joiner = node.joiner();
            return drive(node, input).rows(batch -> {
                Column[] results = batch.outputs.toArray(Column[]::new);
                Arrays.setAll(results, i -> node.graph().output(i).result().toSql(results[i]));
                IntFunction<UnsafeRow> rows = writer.rowsOf(results);
                return node.kept().isEmpty() ? rows : row -> joiner.apply(batch.keptRow(row), rows.apply(row));
            });
        });
    }

    @Override
    public RDD<ColumnarBatch> doExecuteColumnar() {
        return run(
                ColumnarBatch.class,
                (node, input) -> new Cursor<>(new ColumnarResults(node, drive(node, input))::next));
    }

    private static BatchDriver drive(Bound node, Iterator<?> input) {
        TaskDevice device = node.openDevice();
        return new BatchDriver(node.graph(), device, input, new KeptColumns(node.kept(), device.isHost()));
    }

    /**
     * Spark's Arrow UDFs evaluate their arguments on the batches of a child that says so. Spark's expressions misread a NULL inside an
     * array or a struct of a batch, so results that may hold one go as batches only to our own nodes.
     */
    @Override
    public boolean supportsColumnar() {
        return canGiveBatches() && !calls.exists(call -> ResultVectors.mayHoldNulls(call.dataType()));
    }

    /** The first column must not be an Arrow vector: see {@link ColumnarResults}. */
    boolean canGiveBatches() {
        return (kept.nonEmpty() || ResultVectors.isScalar(calls.head().dataType()))
                && kept.forall(
                        column -> column.dataType() instanceof NumericType || SIMPLE_TYPES.contains(column.dataType()))
                && calls.forall(
                        call -> ResultVectors.isScalar(call.dataType()) || ResultVectors.isArrow(call.dataType()));
    }

    @Override
    public boolean supportsRowBased() {
        return !supportsColumnar() || !calls.forall(call -> ResultVectors.isScalar(call.dataType()));
    }

    @Override
    public Seq<SortOrder> outputOrdering() {
        return Scala.seq(Scala.list(child.outputOrdering()).stream()
                .takeWhile(order -> order.references().subsetOf(outputSet()))
                .toList());
    }

    @Override
    public SparkPlan withNewChildrenInternal(IndexedSeq<SparkPlan> children) {
        return new GpuProjectExec(kept, calls, children.head());
    }

    @Override
    public List<Object> fields() {
        return List.of(kept, calls, child);
    }
}
