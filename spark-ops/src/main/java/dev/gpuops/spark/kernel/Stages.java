package dev.gpuops.spark.kernel;

import dev.gpuops.spark.plan.Scala;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.BiFunction;
import java.util.function.IntSupplier;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;

/**
 * Moves work that each lane or each loop iteration would repeat into a {@link KernelStage}, which does it once.
 *
 * <p>A stage raises no error, since Spark might never evaluate that expression. It wraps each value in a struct, which
 * is NULL where computing the value failed. A kernel that reaches such a NULL computes the value itself, and so raises
 * Spark's error there.
 */
final class Stages {
    private static final int NONE = -1;

    /** What a site stores in a stage: its own value, an intermediate value that it needs, or {@link Places}. */
    enum Purpose {
        VALUE,
        PART,
        PLACES
    }

    /** Translates one value. It is called for each kernel that needs the value. */
    @FunctionalInterface
    interface Body {
        Term translate(Translator translator, TranslationScope scope);
    }

    private record SiteAndPurpose(Site site, Purpose purpose) {}

    private final BiFunction<DataType, Body, KernelProgram> compiler;
    private final Map<SiteAndPurpose, Integer> numbers = new HashMap<>();

    /** The index of each stage, so that sites that compile to the same program share a stage. */
    private final Map<KernelStage, Integer> byProgram = new HashMap<>();

    private final List<KernelStage> all = new ArrayList<>();
    private int left;

    /**
     * Creates an empty list of stages.
     *
     * @param most the limit after which work stays inline where that is possible
     * @param compiler builds a stage's kernels, which raise no errors
     */
    Stages(int most, BiFunction<DataType, Body, KernelProgram> compiler) {
        this.left = most;
        this.compiler = compiler;
    }

    /** Returns the stages in execution order. Each stage reads only earlier ones. */
    List<KernelStage> all() {
        return List.copyOf(all);
    }

    /**
     * Reads a body's value at the scope's site from a stage, which is compiled on first use. Returns null if the value
     * cannot be staged.
     */
    @Nullable
    Term read(Translator t, TranslationScope scope, Purpose purpose, DataType type, Body body) {
        Site site = scope.site();
        StructType stored = new StructType().add("value", type);
        int stage = numberOf(site, purpose, () -> {
            if (!site.canBeStaged() || !isStorable(type) || --left < 0) {
                return NONE;
            }
            KernelProgram program = compile(site, stored, (inner, at) -> inner.attempt(at, type, body));
            return byProgram.computeIfAbsent(
                    purpose == Purpose.PLACES ? new KernelStage.Expanded(program) : new KernelStage.Stored(program),
                    this::add);
        });
        if (stage == NONE) {
            return null;
        }
        Term.Struct result = (Term.Struct) t.read(stage, stored, scope);
        if (t.isChecked() && !result.isNull().is(false)) {
            TranslationScope failing = scope.when(result.isNull());
            t.force(body.translate(t, failing), type, failing.guard());
        }
        return result.field().apply(0);
    }

    /**
     * Stages an intermediate value that each lane of the site's array would otherwise recompute. The value is computed
     * inline if it cannot be staged.
     */
    Term once(Translator t, TranslationScope scope, DataType type, Body body) {
        Term stored = read(t, scope, Purpose.PART, type, body);
        return stored != null ? stored : body.translate(t, scope);
    }

    /**
     * Returns the index of the stage for a site and purpose, calling {@code make} only the first time. A site is
     * translated for many kernels, which all read the same stage.
     */
    int numberOf(Site site, Purpose purpose, IntSupplier make) {
        SiteAndPurpose key = new SiteAndPurpose(site, purpose);
        Integer number = numbers.get(key);
        if (number == null) {
            number = make.getAsInt();
            numbers.put(key, number);
        }
        return number;
    }

    int add(KernelStage stage) {
        all.add(stage);
        return all.size() - 1;
    }

    /**
     * Compiles the kernels that evaluate a body each time that a site is reached. They do not repeat it for the
     * elements of enclosing lambdas that the site does not depend on.
     */
    KernelProgram compile(Site site, DataType type, Body body) {
        return compiler.apply(site.nest(type), (t, scope) -> follow(t, site.route, scope.at(site.route.get(0)), body));
    }

    /**
     * Walks a route from its first site to its last, and translates the body there. It goes through the translation
     * rules, because they know under which conditions Spark evaluates each child.
     */
    private static Term follow(Translator t, List<Site> route, TranslationScope scope, Body body) {
        if (route.size() == 1) {
            return body.translate(t, scope);
        }
        Expression node = route.get(0).node;
        List<Site> rest = route.subList(1, route.size());
        Site next = rest.get(0);
        if (next.repeats()) {
            Term.Array results = ArrayRules.ofLambda(t, node, scope);
            return new Term.Array(
                    results.isNull().or(scope.guard().not()),
                    results.length(),
                    (index, guard) -> follow(t, rest, t.scopeOf(next, () -> results.get(index, guard)), body),
                    false);
        }
        // The same expression object may occur twice among a node's children, and scopeOf would find only the first.
        boolean isPlainChild = next.parent().equals(route.get(0))
                && node.children().count(child -> Scala.isSame(child, next.node)) < 2;
        return follow(t, rest, isPlainChild ? t.scopeOf(next, () -> t.byRule(scope)) : scope.at(next), body);
    }

    static boolean isStorable(DataType type) {
        return !type.existsRecursively(
                part -> !(part instanceof ArrayType || part instanceof StructType) && Translator.typeOf(part) == null);
    }
}
