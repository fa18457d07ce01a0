package dev.gpuops.tests.plans;

import java.util.ArrayList;
import java.util.List;
import java.util.function.BiFunction;
import java.util.stream.Stream;

/** A node of a generated query's syntax tree: a construct, and the subtrees that fill its slots. */
record Tree(Construct construct, List<Tree> children) {
    Kind kind() {
        return construct.kind();
    }

    /** This node and all its descendants. */
    Stream<Tree> parts() {
        return Stream.concat(Stream.of(this), children.stream().flatMap(Tree::parts));
    }

    int size() {
        return 1 + children.stream().mapToInt(Tree::size).sum();
    }

    Tree withChild(int index, Tree child) {
        List<Tree> changed = new ArrayList<>(children);
        changed.set(index, child);
        return new Tree(construct, changed);
    }

    /** Writes the tree from the leaves up. {@code writer} gets each construct with the text of its slots. */
    String render(BiFunction<Construct, List<String>, String> writer) {
        return writer.apply(
                construct, children.stream().map(child -> child.render(writer)).toList());
    }
}
