package dev.gpuops.spark.nearest.plan;

import dev.gpuops.spark.nearest.exec.RowPositions;
import dev.gpuops.spark.plan.OneChildExec;
import dev.gpuops.spark.plan.Scala;
import dev.gpuops.spark.plan.UnaryExec;
import java.util.List;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.internal.SQLConf$;
import scala.collection.immutable.IndexedSeq;
import scala.collection.immutable.Seq;

/** Gives each query its {@linkplain RowPositions position} as a last column, below Spark's exchange of the queries. */
public final class GpuNumberQueriesExec extends OneChildExec {
    private static final long serialVersionUID = 1L;
    /** Spark 4.0 does not have this setting. */
    private static final String CHECKSUMS = "spark.sql.shuffle.orderIndependentChecksum.enableFullRetryOnMismatch";

    private final Attribute position;

    public GpuNumberQueriesExec(Attribute position, SparkPlan child) {
        super(child);
        this.position = position;
    }

    @Override
    public RDD<InternalRow> doExecute() {
        boolean hasChecksums =
                SQLConf$.MODULE$.containsConfigKey(CHECKSUMS) && Boolean.parseBoolean(conf().getConfString(CHECKSUMS));
        return RowPositions.ofQueries(
                UnaryExec.rowsOrBatches(child), child.schema().asNullable(), hasChecksums);
    }

    @Override
    public Seq<Attribute> output() {
        return Scala.concat(child.output(), Scala.seqOf(position));
    }

    @Override
    public AttributeSet producedAttributes() {
        return AttributeSet.apply(position);
    }

    @Override
    public SparkPlan withNewChildrenInternal(IndexedSeq<SparkPlan> children) {
        return new GpuNumberQueriesExec(position, children.head());
    }

    @Override
    public List<Object> fields() {
        return List.of(position, child);
    }
}
