package dev.gpuops.tests.plans;

import java.util.List;
import java.util.regex.Pattern;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.jspecify.annotations.Nullable;

/**
 * A production of the query grammar: one way to write a {@link Kind}. It has two SQL templates: one that may use
 * GpuOps, and its twin, the equivalent in plain Spark.
 *
 * <ul>
 *   <li><code>{MATRIX}</code> is a slot, filled by a subtree of that kind. The first template defines the slots, so the
 *       twin may refer to them by number only.
 *   <li>{@code $2} repeats what fills the second slot.
 *   <li>{@code [[max(@) AS @]]} expands to a list with one item for each of the query's columns except {@code id},
 *       with the column's name in place of each at sign.
 * </ul>
 *
 * @param name its label in the coverage counts, or empty if it is not counted
 * @param weight how often it is chosen, relative to the others of its kind
 * @param step set if the first template describes a call on a Dataset, and is not SQL
 */
record Construct(
        Kind kind,
        String name,
        int weight,
        String template,
        String twin,
        List<Kind> slots,
        @Nullable Step step) {
    static final Pattern SLOT = Pattern.compile("\\{([A-Z_]+)}");

    /**
     * A Dataset API call. {@code input} is the relation in the first slot, and {@code arguments} the other slots' SQL.
     */
    interface Step {
        Dataset<Row> apply(Dataset<Row> input, List<String> arguments, Script script);
    }

    Construct(Kind kind, String name, int weight, String template, String twin, @Nullable Step step) {
        this(kind, name, weight, template, twin, slotsOf(template), step);
    }

    private static List<Kind> slotsOf(String template) {
        return SLOT.matcher(template)
                .results()
                .map(slot -> Kind.valueOf(slot.group(1)))
                .toList();
    }

    /** Whether the template is just one slot, so that the construct only lets one kind be used as another. */
    boolean isAlias() {
        return SLOT.matcher(template).matches();
    }
}
