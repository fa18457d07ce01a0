package dev.gpuops.tests.plans;

import java.time.Duration;
import java.util.Comparator;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.Predicate;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Reduces a failing query step by step, for as long as the smaller query still fails. */
final class Shrinker {
    private Shrinker() {}

    /** Returns the smallest failing query that it finds within {@code time}. */
    static Query shrink(Query query, Predicate<Query> isFaulty, Duration time) {
        long deadline = System.nanoTime() + time.toNanos();
        Set<Query> tried = new HashSet<>();
        Query smallest = query;
        while (true) {
            Query smaller = candidates(smallest).stream()
                    .takeWhile(candidate -> System.nanoTime() < deadline)
                    .filter(candidate -> tried.add(candidate) && isFaulty.test(candidate))
                    .findFirst()
                    .orElse(smallest);
            if (smaller.equals(smallest)) {
                return smallest;
            }
            smallest = smaller;
        }
    }

    /**
     * The queries that are one simplification away: smaller trees (smallest first), then one column or setting fewer.
     */
    private static List<Query> candidates(Query query) {
        long seed = query.seed();
        Stream<Query> trees = simpler(query.tree())
                .sorted(Comparator.comparingInt(Tree::size))
                .map(tree -> new Query(seed, tree, query.passengers(), query.settings()));
        Stream<Query> settings = query.settings().keySet().stream().map(key -> {
            Map<String, String> fewer = new TreeMap<>(query.settings());
            fewer.remove(key);
            return new Query(seed, query.tree(), query.passengers(), fewer);
        });
        Stream<Query> passengers = query.passengers().stream()
                .map(dropped -> query.passengers().stream()
                        .filter(column -> !column.equals(dropped))
                        .toList())
                .map(fewer -> new Query(seed, query.tree(), fewer, query.settings()));
        return Stream.of(trees, passengers, settings).flatMap(some -> some).toList();
    }

    /**
     * All trees that result from replacing one subtree with the simplest tree of its kind, or with one of its
     * descendants.
     */
    private static Stream<Tree> simpler(Tree tree) {
        Tree simplest = Grammar.ALL.simplest(tree.kind());
        Stream<Tree> replaced = Stream.concat(
                Stream.of(simplest).filter(other -> other.size() <= tree.size() && !other.equals(tree)),
                tree.parts()
                        .skip(1)
                        .flatMap(part -> as(tree.kind(), part))
                        .filter(other -> other.size() < tree.size()));
        Stream<Tree> changedInside = IntStream.range(0, tree.children().size())
                .boxed()
                .flatMap(i -> simpler(tree.children().get(i)).map(child -> tree.withChild(i, child)));
        return Stream.concat(replaced, changedInside);
    }

    /** The ways to use {@code part} where {@code kind} is expected: as it is, or wrapped in alias constructs. */
    private static Stream<Tree> as(Kind kind, Tree part) {
        if (part.kind() == kind) {
            return Stream.of(part);
        }
        return Grammar.ALL.of(kind).stream()
                .filter(Construct::isAlias)
                .flatMap(alias -> as(alias.slots().get(0), part).map(inner -> new Tree(alias, List.of(inner))));
    }
}
