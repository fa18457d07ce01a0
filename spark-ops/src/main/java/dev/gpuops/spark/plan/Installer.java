package dev.gpuops.spark.plan;

import java.util.List;
import java.util.stream.Stream;
import org.apache.spark.sql.ExperimentalMethods;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.execution.SparkStrategy;
import scala.collection.immutable.Seq;

/** Adds functions, the rule and the strategy that batch them, and the operators' own planning to a session. */
public final class Installer {
    private static final Rule<LogicalPlan> RULE = new LiftCalls();
    private static final SparkStrategy STRATEGY = new GpuStrategy();

    private static final class NoChange extends Rule<LogicalPlan> {
        @Override
        public LogicalPlan apply(LogicalPlan plan) {
            return plan;
        }
    }

    /** What operators add to the planning. Their optimizer rules run after Spark's, and before calls are batched. */
    public record Planning(List<Rule<LogicalPlan>> rules, List<SparkStrategy> strategies) {}

    private Installer() {}

    /** For a session that is being built. */
    public static void install(SparkSessionExtensions extensions, List<SqlFunction> functions, Planning more) {
        functions.forEach(function -> extensions.injectFunction(function.registration()));
        // No extension point comes late enough for our rule. But Spark calls this builder before it reads the session's
        // extra optimizations, which do.
        extensions.injectOptimizerRule(session -> {
            addPlanning(session, more);
            return new NoChange();
        });
    }

    /** For a session that is running. */
    public static void install(SparkSession session, List<SqlFunction> functions, Planning more) {
        // Spark's own code knows under which names each of its versions registers a function.
        SparkSessionExtensions extensions = new SparkSessionExtensions();
        if (!session.experimental().extraOptimizations().contains(RULE)) {
            functions.forEach(function -> extensions.injectFunction(function.registration()));
            extensions.registerFunctions(session.sessionState().functionRegistry());
            addPlanning(session, more);
        }
    }

    private static synchronized void addPlanning(SparkSession session, Planning more) {
        ExperimentalMethods hooks = session.experimental();
        if (!hooks.extraOptimizations().contains(RULE)) {
            hooks.extraStrategies_$eq(with(with(hooks.extraStrategies(), List.of(STRATEGY)), more.strategies()));
            hooks.extraOptimizations_$eq(with(with(hooks.extraOptimizations(), more.rules()), List.of(RULE)));
        }
    }

    private static <T> Seq<T> with(Seq<T> others, List<T> ours) {
        return Scala.seq(Stream.concat(Scala.list(others).stream(), ours.stream())
                .distinct()
                .toList());
    }
}
