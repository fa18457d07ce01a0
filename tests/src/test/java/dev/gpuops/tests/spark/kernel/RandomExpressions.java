package dev.gpuops.tests.spark.kernel;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * Generates random SQL expressions of a given type over the columns {@link #COLUMNS}. It uses only functions that a
 * kernel computes exactly as Spark does.
 */
final class RandomExpressions {
    static final List<String> INTEGERS = List.of("tinyint", "smallint", "int", "bigint");
    static final List<String> SCALARS = List.of("tinyint", "smallint", "int", "bigint", "float", "double", "boolean");
    static final List<String> TYPES = Stream.concat(
                    SCALARS.stream(),
                    Stream.of("array<int>", "array<double>", "array<bigint>", "array<boolean>", "array<array<double>>"))
            .toList();

    /** Two columns of each type. */
    static final List<Variable> COLUMNS = IntStream.range(0, 2 * TYPES.size())
            .mapToObj(i -> new Variable("c" + i, TYPES.get(i / 2)))
            .toList();

    record Variable(String name, String type) {}

    /**
     * Expression templates, by result type. {T} is a subexpression of the result type, and @ is that type's name. {V}
     * is an array of that type, and {E} an element of it. {S} is a random scalar type, the same throughout a template,
     * and {A} a random array type. The other letters are fixed types, which the method {@code of} lists.
     */
    private static final Map<String, List<String>> PATTERNS = Map.of(
            "any", List.of("if({B}, {T}, {T})", "CASE WHEN {B} THEN {T} WHEN {B} THEN {T} END", "coalesce({T}, {T})"),
            "number",
                    List.of(
                            "({T} + {T})",
                            "({T} - {T})",
                            "({T} * {T})",
                            "({T} % {T})",
                            "pmod({T}, {T})",
                            "(- {T})",
                            "abs({T})",
                            "least({T}, {T})",
                            "greatest({T}, {T}, {T})",
                            "cast({S} AS @)",
                            "try_cast({S} AS @)",
                            "try_add({T}, {T})",
                            "nullif({T}, {T})",
                            "round({T})",
                            "round({T}, 2)",
                            "bround({T}, 1)",
                            "round({T}, -1)",
                            "bround({T}, -2)",
                            "array_max({V})",
                            "array_min({V})",
                            "cast({I} * 2.5 - 0.25 AS @)",
                            "cast(round({I} / 3.0 + {I} % 1.5, 1) AS @)",
                            "cast(cast(floor({I} * 0.5) AS decimal(3, 1)) AS @)"),
            "integer", List.of("({T} & {T})", "({T} | ({T}))", "({T} ^ {T})", "(~ {T})", "try_multiply({T}, {T})"),
            "int",
                    List.of(
                            "size({A})",
                            "size(flatten({M}))",
                            "bit_count({L})",
                            "shiftleft({T}, {I})",
                            "shiftrightunsigned({T}, {I})",
                            "shiftright({T}, {I})",
                            "int(getbit({L}, {I}))"),
            "bigint",
                    List.of(
                            "({T} div {T})",
                            "floor({D})",
                            "ceil({D})",
                            "shiftrightunsigned({T}, {I})",
                            "factorial({I})",
                            "array_position({W}, {D})"),
            "double",
                    List.of(
                            "({T} / {T})",
                            "({I} / {I})",
                            "sqrt({T})",
                            "rint({T})",
                            "signum({T})",
                            "nanvl({T}, {T})",
                            "bround({T})",
                            "degrees({T})",
                            "try_divide({T}, {T})"),
            "float",
                    List.of(
                            "vector_l2_distance({F}, {F})",
                            "vector_inner_product({F}, {F})",
                            "vector_cosine_similarity({F}, {F})",
                            "vector_norm({F}, float({I}))",
                            "get(vector_normalize({F}, float('inf')), 1)"),
            "array",
                    List.of(
                            "slice({T}, {I}, {I})",
                            "reverse({T})",
                            "concat({T}, {T})",
                            "flatten(array({T}, {T}))",
                            "array_repeat({E}, {I} % 4)",
                            "arrays_zip(reverse({T}), c14).`0`"),
            "boolean",
                    List.of(
                            "array_contains({W}, {D})",
                            "({I} * 0.5 < {I} + 0.25)",
                            "({T} AND {T})",
                            "({T} OR {T})",
                            "(NOT {T})",
                            "({S} = {S})",
                            "({S} < {S})",
                            "({S} <= {S})",
                            "({S} > {S})",
                            "({S} >= {S})",
                            "({S} <=> {S})",
                            "isnull({A})",
                            "isnotnull({S})",
                            "isnan({D})",
                            "({S} IN ({S}, {S}))",
                            "({I} BETWEEN {I} AND {I})",
                            "cast({S} AS boolean)"));

    private final Random random;
    private int lambdas;

    /**
     * The number of aggregate, exists and forall lambdas around the expression being generated. An array-valued
     * aggregate cannot use their variables, so none is generated inside them.
     */
    private int loops;

    RandomExpressions(Random random) {
        this.random = random;
    }

    String of(String type, int depth) {
        return of(type, depth, COLUMNS);
    }

    private String of(String type, int depth, List<Variable> scope) {
        if (depth == 0 || random.nextInt(8) == 0) {
            return leaf(type, scope);
        }
        if (type.startsWith("array") ? random.nextInt(5) > 1 : random.nextInt(5) == 0) {
            return type.startsWith("array")
                    ? array(elementOf(type), depth - 1, scope)
                    : fromArray(type, depth - 1, scope);
        }
        List<String> patterns = new ArrayList<>(PATTERNS.get("any"));
        patterns.addAll(PATTERNS.getOrDefault(type, List.of()));
        patterns.addAll(SCALARS.contains(type) && !type.equals("boolean") ? PATTERNS.get("number") : List.of());
        patterns.addAll(type.startsWith("array") ? PATTERNS.get("array") : List.of());
        patterns.addAll(INTEGERS.contains(type) ? PATTERNS.get("integer") : List.of());
        Map<String, String> types = new HashMap<>(Map.of("B", "boolean", "I", "int", "L", "bigint", "D", "double"));
        types.putAll(Map.of("F", "array<float>", "W", "array<double>", "M", "array<array<double>>"));
        types.putAll(Map.of("T", type, "V", "array<" + type + ">", "S", pick(SCALARS), "A", anyArray()));
        types.put("E", type.startsWith("array") ? elementOf(type) : type);
        return Pattern.compile("\\{(.)}")
                .matcher(pick(patterns).replace("@", type))
                .replaceAll(hole -> of(types.get(hole.group(1)), depth - 1, scope));
    }

    private String array(String element, int depth, List<Variable> scope) {
        String source = anyArray();
        Variable first = variable(elementOf(source));
        Variable index = variable("int");
        Variable second = variable("double");
        return switch (random.nextInt(8)) {
            case 0 ->
                "zip_with(%s, %s, (%s, %s) -> %s)"
                        .formatted(
                                of(source, depth, scope),
                                of("array<double>", depth, scope),
                                first.name(),
                                second.name(),
                                of(element, depth, with(scope, first, second)));
            case 1 -> "array(%s, %s)".formatted(of(element, depth, scope), of(element, depth, scope));
            case 2 ->
                "transform(sequence(%s %% 4, %s %% 5%s), %s -> %s)"
                        .formatted(
                                of("int", depth, scope),
                                of("int", depth, scope),
                                pick(List.of("", "", ", 2")),
                                index.name(),
                                of(element, depth, with(scope, index)));
            case 3 -> {
                Variable kept = variable(element);
                yield "filter(%s, (%s, %s) -> %s)"
                        .formatted(
                                of("array<" + element + ">", depth, scope),
                                kept.name(),
                                index.name(),
                                of("boolean", depth, with(scope, kept, index)));
            }
            case 4 -> loops > 0 ? array(element, depth, scope) : fold("array<" + element + ">", depth, scope);
            default ->
                "transform(%s, (%s, %s) -> %s)"
                        .formatted(
                                of(source, depth, scope),
                                first.name(),
                                index.name(),
                                of(element, depth, with(scope, first, index)));
        };
    }

    private String fromArray(String type, int depth, List<Variable> scope) {
        String source = anyArray();
        Variable element = variable(elementOf(source));
        if (type.equals("boolean") && random.nextBoolean()) {
            return "%s(%s, %s -> %s)"
                    .formatted(
                            pick(List.of("exists", "forall")),
                            of(source, depth, scope),
                            element.name(),
                            inLoop(type, depth, with(scope, element)));
        }
        if (random.nextBoolean()) {
            return fold(type, depth, scope);
        }
        return pick(List.of("get(%s, %s)", "element_at(%s, %s)", "try_element_at(%s, %s)", "%s[%s]"))
                .formatted(of("array<" + type + ">", depth, scope), of("int", depth, scope));
    }

    private String fold(String type, int depth, List<Variable> scope) {
        String source = anyArray();
        Variable element = variable(elementOf(source));
        Variable state = variable(type);
        return "aggregate(%s, cast(%s AS %s), (%s, %s) -> %s, %4$s -> %7$s)"
                .formatted(
                        of(source, depth, scope),
                        of(type, depth, scope),
                        type,
                        state.name(),
                        element.name(),
                        inLoop(type, depth, with(scope, state, element)),
                        random.nextBoolean() ? state.name() : of(type, depth, with(scope, state)));
    }

    private String inLoop(String type, int depth, List<Variable> scope) {
        loops++;
        String body = of(type, depth, scope);
        loops--;
        return body;
    }

    private String leaf(String type, List<Variable> scope) {
        List<Variable> fitting =
                scope.stream().filter(variable -> variable.type().equals(type)).toList();
        if (fitting.isEmpty()) {
            String flat = leaf(type.equals("array<float>") ? "array<double>" : "array<int>", scope);
            return "cast(" + (type.startsWith("array<array") ? "array(" + flat + ")" : flat) + " AS " + type + ")";
        }
        if (SCALARS.contains(type) && random.nextInt(5) == 0) {
            return "cast(" + pick(List.of("0", "1", "2", "-1", "7", "NULL")) + " AS " + type + ")";
        }
        return (random.nextBoolean() ? fitting.get(fitting.size() - 1) : pick(fitting)).name();
    }

    private String anyArray() {
        return pick(TYPES.subList(SCALARS.size(), TYPES.size()));
    }

    private Variable variable(String type) {
        return new Variable("v" + lambdas++, type);
    }

    private static String elementOf(String array) {
        return array.substring("array<".length(), array.length() - 1);
    }

    private static List<Variable> with(List<Variable> scope, Variable... more) {
        return Stream.concat(scope.stream(), Stream.of(more)).toList();
    }

    private <T> T pick(List<T> choices) {
        return choices.get(random.nextInt(choices.size()));
    }
}
