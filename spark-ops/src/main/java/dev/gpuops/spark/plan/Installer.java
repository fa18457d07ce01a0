package dev.gpuops.spark.plan;

import java.lang.reflect.Field;
import java.util.List;
import java.util.stream.Stream;
import org.apache.spark.sql.ExperimentalMethods;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.analysis.Analyzer;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.execution.SparkStrategy;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import scala.collection.immutable.Seq;

/**
 * Installs GpuOps in a session: the functions, the rule and the strategy that batch their calls, and the operators' own
 * planning.
 */
public final class Installer {
    private static final Logger LOG = LoggerFactory.getLogger(Installer.class);
    private static final Rule<LogicalPlan> RULE = new LiftCalls();
    private static final Rule<LogicalPlan> RESOLUTION = new ResolveCalls();
    private static final SparkStrategy STRATEGY = new GpuStrategy();

    private static final class NoChange extends Rule<LogicalPlan> {
        @Override
        public LogicalPlan apply(LogicalPlan plan) {
            return plan;
        }
    }

    /**
     * The optimizer rules and strategies that operators add. The rules run after Spark's, and before calls are batched.
     */
    public record Planning(List<Rule<LogicalPlan>> rules, List<SparkStrategy> strategies) {}

    private Installer() {}

    /** Installs into the extensions of a session that is being built. */
    public static void install(SparkSessionExtensions extensions, List<SqlFunction> functions, Planning more) {
        functions.forEach(function -> extensions.injectFunction(function.registration()));
        extensions.injectResolutionRule(session -> RESOLUTION);
        // No extension point runs late enough for our rule, but the session's extraOptimizations do. Spark calls this
        // builder before it reads them, so the builder adds our rule there.
        extensions.injectOptimizerRule(session -> {
            addPlanning(session, more);
            return new NoChange();
        });
    }

    /** Installs into a session that is already running. */
    public static void install(SparkSession session, List<SqlFunction> functions, Planning more) {
        // If the session has our extensions, this runs the builder that the other install method injects.
        session.sessionState().optimizer().extendedOperatorOptimizationRules();
        if (!session.experimental().extraOptimizations().contains(RULE)) {
            // Register through Spark's own code, since the names under which a function is registered vary by version.
            SparkSessionExtensions extensions = new SparkSessionExtensions();
            functions.forEach(function -> extensions.injectFunction(function.registration()));
            extensions.registerFunctions(session.sessionState().functionRegistry());
            addPlanning(session, more);
        }
        addResolution(session.sessionState().analyzer());
    }

    /**
     * Adds our resolution rule by reflection. A running session's analyzer has no API for adding rules, but it reads
     * its {@code extendedResolutionRules} field anew for each query.
     */
    private static synchronized void addResolution(Analyzer analyzer) {
        Seq<Rule<LogicalPlan>> rules = analyzer.extendedResolutionRules();
        if (rules.contains(RESOLUTION)) {
            return;
        }
        try {
            Field field = analyzer.getClass().getDeclaredField("extendedResolutionRules");
            field.setAccessible(true);
            field.set(analyzer, with(rules, List.of(RESOLUTION)));
        } catch (ReflectiveOperationException e) {
            LOG.warn(
                    "This Spark's analyzer takes no rule from GpuOps.enable, so two calls may get one column name, and"
                            + " GROUP BY does not see into gpu_kernel. Set spark.plugins to have both.",
                    e);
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
