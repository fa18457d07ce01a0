package dev.gpuops.tests.plans;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Counts how many of the compared queries contained each construct, and how many ran each GpuOps plan node. */
final class Coverage {
    private static final String ALL = "queries";
    private static final String WITH_ROWS = "queries that gave rows";
    private static final String WITH_NODES = "queries in which a node of ours worked";
    private static final List<String> NODES = List.of("GpuProject", "GpuPartialAggregate", "GpuSort");

    private final Map<String, Integer> counts = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);

    Coverage() {
        Grammar.ALL.names().forEach(name -> counts.put(name, 0));
    }

    synchronized void add(Query query, Outcome outcome) {
        Stream.of(
                        query.tree().parts().map(part -> part.construct().name()),
                        query.settings().keySet().stream(),
                        outcome.nodes().stream().map(node -> "node " + node),
                        Stream.of(
                                ALL,
                                outcome.rows() > 0 ? WITH_ROWS : "",
                                outcome.nodes().isEmpty() ? "" : WITH_NODES))
                .flatMap(names -> names)
                .filter(name -> !name.isEmpty())
                .distinct()
                .forEach(name -> counts.merge(name, 1, Integer::sum));
    }

    /**
     * Fails if too few queries returned rows or ran a GpuOps node. Not every query runs one, because Spark prunes or
     * constant-folds some calls.
     */
    synchronized void assertOurNodesWorked() {
        assertThat(count(WITH_ROWS)).as(WITH_ROWS).isGreaterThan(count(ALL) * 3 / 4);
        assertThat(count(WITH_NODES)).as(WITH_NODES).isGreaterThan(count(ALL) / 2);
        assertThat(counts)
                .containsKeys(NODES.stream().map(node -> "node " + node).toArray(String[]::new));
    }

    synchronized void assertEveryConstructOccurred() {
        assertThat(Grammar.ALL.names()).filteredOn(name -> count(name) == 0).isEmpty();
    }

    private int count(String name) {
        return counts.getOrDefault(name, 0);
    }

    @Override
    public synchronized String toString() {
        return counts.entrySet().stream()
                .map(count -> "%6d  %s".formatted(count.getValue(), count.getKey()))
                .collect(Collectors.joining("\n"));
    }
}
