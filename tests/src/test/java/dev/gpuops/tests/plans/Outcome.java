package dev.gpuops.tests.plans;

import java.util.Set;

/**
 * The result of comparing a query with its twin, the equivalent query in plain Spark.
 *
 * @param symptom a short label for the kind of difference, which shrinking must preserve; empty if the results agree
 * @param nodes the names of our plan nodes that did work
 */
record Outcome(String symptom, String details, int rows, Set<String> nodes) {
    static final String OTHER_ROWS = "other rows";

    /** The twin's numbers were too large to compare exactly. */
    static final Outcome INEXACT = new Outcome("", "inexact", 0, Set.of());

    boolean differs() {
        return !symptom.isEmpty();
    }
}
