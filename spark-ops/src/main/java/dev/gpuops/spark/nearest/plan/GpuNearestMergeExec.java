package dev.gpuops.spark.nearest.plan;

import dev.gpuops.spark.nearest.exec.Candidates;
import dev.gpuops.spark.nearest.exec.JoinStages;
import dev.gpuops.spark.nearest.exec.NearestSpec;
import dev.gpuops.spark.nearest.exec.OutputTypes;
import dev.gpuops.spark.plan.OneChildExec;
import dev.gpuops.spark.plan.Scala;
import java.util.List;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.plans.physical.Distribution;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.types.DataType;
import scala.Option;
import scala.collection.immutable.IndexedSeq;
import scala.collection.immutable.Seq;

/**
 * Gives the rows of a nearest join from the {@link Candidates} that its tasks found in their shares of the base. It is to
 * the join what a final aggregate is to a partial one, and Spark puts the exchange between them.
 */
public final class GpuNearestMergeExec extends OneChildExec {
    private static final long serialVersionUID = 1L;

    private final NearestSpec spec;
    private final Seq<Attribute> queryColumns;
    private final Seq<Attribute> baseColumns;
    private final Seq<Attribute> results;

    public GpuNearestMergeExec(
            NearestSpec spec,
            Seq<Attribute> queryColumns,
            Seq<Attribute> baseColumns,
            Seq<Attribute> results,
            SparkPlan child) {
        super(child);
        this.spec = spec;
        this.queryColumns = queryColumns;
        this.baseColumns = baseColumns;
        this.results = results;
    }

    @Override
    public RDD<InternalRow> doExecute() {
        OutputTypes types = new OutputTypes(
                typesOf(queryColumns), typesOf(baseColumns), results.head().dataType());
        return JoinStages.merge(spec, types, child.execute());
    }

    private static List<DataType> typesOf(Seq<Attribute> columns) {
        return Scala.list(columns).stream()
                .map(column -> column.dataType().asNullable())
                .toList();
    }

    @Override
    public Seq<Distribution> requiredChildDistribution() {
        return Scala.seqOf(GpuNearestJoinExec.clusteredBy(child.output().apply(Candidates.QUERY), Option.empty()));
    }

    @Override
    public Seq<Attribute> output() {
        return Scala.concat(Scala.concat(queryColumns, baseColumns), results);
    }

    @Override
    public AttributeSet producedAttributes() {
        return outputSet();
    }

    @Override
    public SparkPlan withNewChildrenInternal(IndexedSeq<SparkPlan> children) {
        return new GpuNearestMergeExec(spec, queryColumns, baseColumns, results, children.head());
    }

    @Override
    public List<Object> fields() {
        return List.of(spec, queryColumns, baseColumns, results, child);
    }
}
