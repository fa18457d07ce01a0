package dev.gpuops.spark;

import dev.gpuops.spark.atomics.AtomicFunctions;
import dev.gpuops.spark.errors.SupportedSpark;
import dev.gpuops.spark.io.CheckWrites;
import dev.gpuops.spark.kernel.KernelFunctions;
import dev.gpuops.spark.matmul.MatmulFunctions;
import dev.gpuops.spark.nearest.NearestRule;
import dev.gpuops.spark.nearest.ThresholdRule;
import dev.gpuops.spark.nearest.plan.NearestStrategy;
import dev.gpuops.spark.nearest.plan.PushQueryFilters;
import dev.gpuops.spark.plan.GpuBackend;
import dev.gpuops.spark.plan.Installer;
import dev.gpuops.spark.plan.SqlFunction;
import dev.gpuops.spark.reduce.Reduction;
import dev.gpuops.spark.solve.LeastSquares;
import dev.gpuops.spark.solve.Solve;
import dev.gpuops.spark.sort.SortFunctions;
import dev.gpuops.spark.tablesort.MarkedSorts;
import dev.gpuops.spark.tablesort.SortPlanning;
import dev.gpuops.spark.tablesort.StableSorts;
import dev.gpuops.spark.transpose.Transposition;
import java.util.List;
import java.util.stream.Stream;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;
import scala.Function1;
import scala.runtime.BoxedUnit;

/** Internal: what {@link GpuOpsPlugin} adds to {@code spark.sql.extensions}. A new operator is listed here. */
public final class GpuOpsExtensions implements Function1<SparkSessionExtensions, BoxedUnit> {
    static List<SqlFunction> functions() {
        return Stream.of(
                        List.of(
                                GpuBackend.FUNCTION,
                                Solve.FUNCTION,
                                LeastSquares.FUNCTION,
                                Reduction.FUNCTION,
                                Transposition.FUNCTION),
                        MatmulFunctions.ALL,
                        SortFunctions.ALL,
                        AtomicFunctions.ALL,
                        KernelFunctions.ALL)
                .flatMap(List::stream)
                .toList();
    }

    static Installer.Planning planning() {
        return planning(List.of());
    }

    private static Installer.Planning planning(List<Rule<LogicalPlan>> firstRules) {
        return new Installer.Planning(
                Stream.<Rule<LogicalPlan>>concat(
                                firstRules.stream(), Stream.of(new PushQueryFilters(), new StableSorts()))
                        .toList(),
                List.of(SortPlanning.STRATEGY, new NearestStrategy(), CheckWrites.STRATEGY));
    }

    @Override
    public BoxedUnit apply(SparkSessionExtensions extensions) {
        SupportedSpark.require();
        Installer.install(extensions, functions(), planning(List.of(new ThresholdRule())));
        extensions.injectPostHocResolutionRule(session -> new MarkedSorts());
        extensions.injectPostHocResolutionRule(session -> new NearestRule());
        // Among Spark's own rules it is in time for their pushdown into data sources, and for subqueries with IN.
        extensions.injectOptimizerRule(session -> new PushQueryFilters());
        extensions.injectColumnar(session -> SortPlanning.ADDED_SORTS);
        return BoxedUnit.UNIT;
    }
}
