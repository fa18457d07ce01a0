package dev.gpuops.tests.plans;

import java.util.List;
import java.util.regex.Pattern;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.jspecify.annotations.Nullable;

/**
 * One way to write a {@link Kind}, as two templates of SQL: one that may use GpuOps, and its twin in plain Spark.
 *
 * <ul>
 *   <li><code>{MATRIX}</code> is a slot for a part of that kind. The twin may leave its slots to the first template.
 *   <li>{@code $2} repeats what fills the second slot.
 *   <li>{@code [[max(@) AS @]]} is a list with an item for each of the query's columns but {@code id}.
 * </ul>
 *
 * @param name what a run counts it as, or empty if it is not counted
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

    /** A call on the Dataset in the first slot. It gets the text of the other slots. */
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

    /** Whether it only lets one kind stand for another. */
    boolean isAlias() {
        return SLOT.matcher(template).matches();
    }
}
