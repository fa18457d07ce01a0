package dev.gpuops.tests.plans;

import java.util.ArrayList;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;

/**
 * The grammar of the generated queries. To cover a new function, add a line to {@link Expressions} or
 * {@link Aggregates}. For a new plan operator, add one to {@link Operators} or {@link Sorts}. {@link Construct}
 * explains the templates.
 */
final class Grammar {
    static final Grammar ALL = new Grammar();

    private final Map<Kind, List<Construct>> constructs = new EnumMap<>(Kind.class);

    /**
     * The first construct added for each kind must be its simplest, because the shrinker substitutes it for the others.
     */
    private Grammar() {
        Tables.addTo(this);
        Expressions.addTo(this);
        Aggregates.addTo(this);
        Operators.addTo(this);
        Sorts.addTo(this);
        NearestJoins.addTo(this);
    }

    void add(Construct construct) {
        constructs.computeIfAbsent(construct.kind(), kind -> new ArrayList<>()).add(construct);
    }

    void add(Kind kind, String name, int weight, String template, String twin) {
        add(new Construct(kind, name, weight, template, twin, null));
    }

    /** Adds a construct whose SQL is the same in the twin. */
    void add(Kind kind, String name, int weight, String template) {
        add(kind, name, weight, template, template);
    }

    /** Adds equally likely alternatives, which are left out of the coverage counts. */
    void choices(Kind kind, String... templates) {
        for (String template : templates) {
            add(kind, "", 1, template);
        }
    }

    List<Construct> of(Kind kind) {
        return Objects.requireNonNull(constructs.get(kind), kind.name());
    }

    List<String> names() {
        return constructs.values().stream()
                .flatMap(List::stream)
                .map(Construct::name)
                .filter(name -> !name.isEmpty())
                .distinct()
                .toList();
    }

    Tree simplest(Kind kind) {
        Construct first = of(kind).get(0);
        return new Tree(first, first.slots().stream().map(this::simplest).toList());
    }
}
