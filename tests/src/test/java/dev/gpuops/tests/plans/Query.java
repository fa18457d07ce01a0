package dev.gpuops.tests.plans;

import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/**
 * A generated query, with the settings under which it runs.
 *
 * @param passengers extra columns that pass through the plan although no expression needs them
 */
record Query(long seed, Tree tree, List<Column> passengers, Map<String, String> settings) {
    private static final Pattern REPEAT = Pattern.compile("\\$(\\d)");
    private static final Pattern EACH_COLUMN = Pattern.compile("\\[\\[(.*?)]]");

    boolean isOrdered() {
        return tree.construct().slots().contains(Kind.ORDERED);
    }

    /** The columns that every relation in this query has, in addition to {@code id}. */
    List<String> columns() {
        String templates = tree.parts().map(part -> part.construct().template()).collect(Collectors.joining(" "));
        return Column.ALL.stream()
                .filter(column -> column.name().equals("k") || passengers.contains(column) || column.isIn(templates))
                .map(Column::name)
                .toList();
    }

    /** The same query in plain Spark. */
    String twin() {
        List<String> columns = new ArrayList<>(columns());
        columns.add("pos");
        return tree.render((construct, slots) -> fill(construct.twin(), slots, columns));
    }

    static String fill(String template, List<String> slots, List<String> columns) {
        String text = EACH_COLUMN
                .matcher(template)
                .replaceAll(list -> columns.stream()
                        .map(column -> list.group(1).replace("@", column))
                        .collect(Collectors.joining(", ")));
        Iterator<String> next = slots.iterator();
        text = Construct.SLOT.matcher(text).replaceAll(slot -> Matcher.quoteReplacement(next.next()));
        return REPEAT.matcher(text)
                .replaceAll(repeat -> Matcher.quoteReplacement(slots.get(Integer.parseInt(repeat.group(1)) - 1)));
    }
}
