package dev.gpuops.spark.kernel;

import dev.gpuops.kernel.Value;
import java.util.HashMap;
import java.util.Map;

/**
 * The context in which an expression is translated.
 *
 * @param guard whether Spark would evaluate the expression at all. A kernel computes both sides of a branch, but error
 *     checks and loops take effect only where the guard is true.
 * @param variables the variables of the enclosing lambdas, keyed by id, and each lambda's current element index, keyed
 *     by the site of its higher-order function
 */
record TranslationScope(Value guard, Map<Object, Term> variables, Site site) {
    TranslationScope when(Value condition) {
        return new TranslationScope(guard.and(condition), variables, site);
    }

    TranslationScope under(Value otherGuard) {
        return new TranslationScope(otherGuard, variables, site);
    }

    TranslationScope at(Site other) {
        return new TranslationScope(guard, variables, other);
    }

    TranslationScope with(Object id, Term value) {
        Map<Object, Term> more = new HashMap<>(variables);
        more.put(id, value);
        return new TranslationScope(guard, more, site);
    }
}
