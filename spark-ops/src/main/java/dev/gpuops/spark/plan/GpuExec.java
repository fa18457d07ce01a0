package dev.gpuops.spark.plan;

import dev.gpuops.spark.execution.CallGraph;
import dev.gpuops.spark.execution.TaskDevice;
import dev.gpuops.spark.settings.Settings;
import java.io.Serializable;
import java.util.Arrays;
import java.util.List;
import java.util.function.BinaryOperator;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.BindReferences;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.catalyst.expressions.codegen.GenerateUnsafeRowJoiner;
import org.apache.spark.sql.catalyst.expressions.package$;
import org.apache.spark.sql.catalyst.plans.physical.Partitioning;
import org.apache.spark.sql.catalyst.plans.physical.UnknownPartitioning;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.types.StructType;
import scala.Function1;
import scala.collection.Iterator;
import scala.collection.immutable.Seq;

/** A plan node that runs calls in batches. Its output is the kept columns of its child, then one for each call. */
public abstract class GpuExec extends UnaryExec {
    private static final long serialVersionUID = 1L;

    /** What a node does with one partition of rows or columnar batches. It must not capture the plan. */
    @FunctionalInterface
    interface NodeTask<T> extends Serializable {
        Iterator<T> run(Bound node, Iterator<?> input);
    }

    /** All that a task needs of the node, with its expressions bound to the child's output. */
    record Bound(CallGraph graph, List<Expression> kept, StructType schema, Settings settings, Metrics metrics)
            implements Serializable {
        /** Opens the task's device. The caller must pass it to a {@code BatchDriver} at once, which then closes it. */
        TaskDevice openDevice() {
            return TaskDevice.open(graph, settings, metrics::add);
        }

        StructType fields(int from, int to) {
            return new StructType(Arrays.copyOfRange(schema.fields(), from, to));
        }

        /** Returns a function that concatenates a row's kept columns and its results, in that order. */
        BinaryOperator<UnsafeRow> joiner() {
            return kept.isEmpty()
                    ? (none, results) -> results
                    : GenerateUnsafeRowJoiner.create(fields(0, kept.size()), fields(kept.size(), schema.size()))::join;
        }
    }

    final Seq<Attribute> kept;
    final Seq<Alias> calls;

    GpuExec(Seq<Attribute> kept, Seq<Alias> calls, SparkPlan child) {
        super(child);
        this.kept = kept;
        this.calls = calls;
    }

    private record Partition<T>(Bound node, NodeTask<T> task)
            implements Function1<Iterator<Object>, Iterator<T>>, Serializable {
        @Override
        public Iterator<T> apply(Iterator<Object> input) {
            return task.run(node, input);
        }
    }

    final <T> RDD<T> run(Class<T> type, NodeTask<T> task) {
        CallGraph graph = CallGraphBuilder.build(bind(Scala.map(calls, Alias::child)));
        Bound node = new Bound(graph, bind(kept), schema(), Settings.of(conf()), gpuMetrics());
        RDD<Object> cached = CacheScan.of(child, graph, node.kept());
        return (cached == null ? input() : cached)
                .mapPartitionsInternal(new Partition<>(node, task), false, Scala.tag(type));
    }

    final List<Expression> bind(Seq<? extends Expression> trees) {
        return List.copyOf(Scala.list(BindReferences.bindReferences(
                Scala.<Expression>cast(trees), package$.MODULE$.AttributeSeq(child.output()))));
    }

    @Override
    public final Seq<Attribute> output() {
        return Scala.concat(kept, Scala.map(calls, Alias::toAttribute));
    }

    @Override
    public final Partitioning outputPartitioning() {
        Partitioning partitioning = child.outputPartitioning();
        boolean lost =
                partitioning instanceof Expression keys && !keys.references().subsetOf(outputSet());
        return lost ? new UnknownPartitioning(partitioning.numPartitions()) : partitioning;
    }
}
