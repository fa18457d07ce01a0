package dev.gpuops.tests.plans;

import java.util.Set;

/**
 * How a query compared with its twin.
 *
 * @param symptom a few words that stay the same while a difference is shrunk, or empty if there is none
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
