package dev.gpuops.spark.kernel;

import dev.gpuops.kernel.Value;
import java.util.HashMap;
import java.util.Map;

/**
 * The context in which an expression is translated.
 *
 * @param guard whether Spark would evaluate it at all. A kernel computes both sides of a branch, but checks and loops heed this.
 * @param variables those of the lambdas around it, by their ids, and the index of each one's element, by its function's site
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
