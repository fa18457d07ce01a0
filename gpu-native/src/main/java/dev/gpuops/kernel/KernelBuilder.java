package dev.gpuops.kernel;

import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;
import dev.gpuops.KernelCall;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.BiFunction;
import java.util.stream.IntStream;

/**
 * Builds a {@link Kernel}. The builder computes equal operations once, hoists operations out of loops that they do not
 * depend on, and drops operations that no store or check needs.
 *
 * <pre>{@code
 * KernelBuilder builder = new KernelBuilder();
 * Value x = builder.load(builder.buffer(ElementType.FLOAT64), builder.index());
 * builder.store(builder.buffer(ElementType.FLOAT64), x.times(x).plus(builder.constant(1.0)));
 * stream.run(KernelCall.of(builder.build(), input.length(), input, output));
 * }</pre>
 */
public final class KernelBuilder {
    /**
     * The first of three limits on a kernel's size. Beyond them, compiling takes too long or the arguments do not fit a
     * launch.
     */
    public static final int MOST_STEPS = 20_000;

    public static final int MOST_NESTED_LOOPS = 6;
    public static final int MOST_ARGUMENTS = 160;

    private static final int MOST_STEPS_TO_REBUILD = 500;
    private static final int DETAILS = 3;

    /** The whole kernel, or the body of a loop. */
    static final class Scope {
        final int depth;
        final List<Value> steps = new ArrayList<>();
        final List<Value> loop = new ArrayList<>();

        Scope(int depth) {
            this.depth = depth;
        }
    }

    private record Key(Op op, Type type, List<Value> operands, long number) {}

    private final Scope top = new Scope(0);
    private final Deque<Scope> open = new ArrayDeque<>(List.of(top));
    private final Map<Key, Value> known = new HashMap<>();
    private final List<ElementType> buffers = new ArrayList<>();
    private final Map<Integer, Op> uses = new HashMap<>();
    private int parameters;
    private int made;

    /**
     * Declares the launch's next buffer, and returns its index. A kernel may load from a buffer or store to it, but not
     * both.
     */
    public int buffer(ElementType type) {
        Type.of(type);
        requireArgument();
        buffers.add(type);
        return buffers.size() - 1;
    }

    /** Declares the launch's next parameter. */
    public Value parameter(Type type) {
        requireArgument();
        return pure(Op.PARAMETER, type, List.of(), parameters++);
    }

    /** The current lane's zero-based index. */
    public Value index() {
        return pure(Op.INDEX, Type.LONG, List.of(), 0);
    }

    public Value constant(long value) {
        return constantOfBits(Type.LONG, value);
    }

    public Value constant(double value) {
        return constantOfBits(Type.DOUBLE, Double.doubleToRawLongBits(value));
    }

    public Value constant(boolean value) {
        return constantOfBits(Type.BOOLEAN, value ? -1 : 0);
    }

    Value constantOfBits(Type type, long bits) {
        return pure(Op.CONSTANT, type, List.of(), bits);
    }

    /** Loads a buffer's element. A position outside the buffer gives 0, and reads no memory. */
    public Value load(int buffer, Value position) {
        require(position.type == Type.LONG, "a position is a LONG");
        return pure(Op.LOAD, use(buffer, Op.LOAD), List.of(position), buffer);
    }

    /** Stores a value in a buffer at the lane's index. An integer is truncated to the element type's width. */
    public void store(int buffer, Value value) {
        require(open.size() == 1 && !uses.containsKey(buffer), "a buffer is stored to once, outside loops");
        require(
                use(buffer, Op.STORE) == value.type,
                "a buffer of " + buffers.get(buffer) + " cannot take a " + value.type);
        add(Op.STORE, value.type, List.of(value), buffer, top);
    }

    /** Fails the launch if a lane meets the condition. {@link KernelCall.Failures} gets the code and up to three details. */
    public void failIf(Value condition, int code, Value... details) {
        require(
                condition.type == Type.BOOLEAN && details.length <= DETAILS,
                "a check has a BOOLEAN and up to three details");
        if (!condition.is(false)) {
            List<Value> operands = new ArrayList<>(List.of(condition));
            operands.addAll(List.of(details));
            operands.addAll(Collections.nCopies(DETAILS - details.length, constant(0)));
            add(Op.CHECK, Type.BOOLEAN, operands, code, open.element());
        }
    }

    /**
     * Adds a loop that runs {@code count} times, and returns the final state. {@code body} takes the zero-based counter
     * and the current state, and returns the next state. The builder may call {@code body} more than once while it
     * builds the loop.
     */
    public List<Value> loop(Value count, List<Value> initial, BiFunction<Value, List<Value>, List<Value>> body) {
        require(count.type == Type.LONG, "a count is a LONG");
        if (open.size() > MOST_NESTED_LOOPS) {
            throw ErrorClass.TOO_LARGE.error("a kernel nests at most %d loops.", MOST_NESTED_LOOPS);
        }
        // Boolean states such as "is not NULL" usually keep their initial value. Treat them as constants, and rebuild
        // the loop if the body turns out to change one.
        Set<Integer> fixed = new HashSet<>();
        IntStream.range(0, initial.size())
                .filter(i -> initial.get(i).is(true) || initial.get(i).is(false))
                .forEach(fixed::add);
        Map<Integer, Range> counters = new HashMap<>();
        while (true) {
            Scope scope = new Scope(open.size());
            open.push(scope);
            List<Value> states = IntStream.range(0, initial.size())
                    .mapToObj(i -> fixed.contains(i)
                            ? initial.get(i)
                            : add(Op.STATE, initial.get(i).type, List.of(initial.get(i)), 0, scope))
                    .toList();
            counters.forEach((i, range) -> states.get(i).range = range);
            Value counter = add(Op.LOOP, Type.LONG, List.of(count), 0, scope);
            List<Value> next = body.apply(counter, states);
            require(
                    next.stream()
                            .map(Value::type)
                            .toList()
                            .equals(initial.stream().map(Value::type).toList()),
                    "a loop's state keeps its types");
            if (!fixed.removeIf(i -> !next.get(i).equals(initial.get(i)))
                    && !findCounters(states, next, count, counters)) {
                return close(scope, counter, states, next);
            }
            open.pop();
        }
    }

    /**
     * Adds the ranges of the states that are bounded counters to {@code counters}. Returns whether it found any, in
     * which case the body is worth rebuilding with those ranges. Skips the search if counters were already found, or if
     * the kernel is so large that a rebuild could exceed the step limit.
     */
    private boolean findCounters(List<Value> states, List<Value> next, Value count, Map<Integer, Range> counters) {
        if (!counters.isEmpty() || made > MOST_STEPS_TO_REBUILD) {
            return false;
        }
        for (int i = 0; i < states.size(); i++) {
            if (states.get(i).op == Op.STATE) {
                counters.put(i, Range.ofCounter(states.get(i), next.get(i), count));
            }
        }
        counters.values().removeIf(Range.ALL::equals);
        return !counters.isEmpty();
    }

    private List<Value> close(Scope scope, Value counter, List<Value> states, List<Value> next) {
        Map<Value, Value> assigned = new LinkedHashMap<>();
        for (int i = 0; i < states.size(); i++) {
            Value value = next.get(i);
            if (states.get(i).op == Op.STATE && states.get(i).scope.equals(scope)) {
                // Assign each state from a distinct value computed in this iteration, adding a COPY where needed, so
                // that the order of the assignments cannot matter.
                boolean isOwn = value.scope.equals(scope)
                        && value.op != Op.STATE
                        && value.op != Op.LOOP
                        && !assigned.containsValue(value);
                assigned.put(states.get(i), isOwn ? value : add(Op.COPY, value.type, List.of(value), 0, scope));
            }
        }
        assigned.forEach(
                (state, value) -> state.companions.add(add(Op.ASSIGN, state.type, List.of(state, value), 0, scope)));
        scope.loop.addAll(List.of(counter, add(Op.END, Type.LONG, List.of(counter), 0, scope)));
        List<Value> results = new ArrayList<>();
        Scope outer = List.copyOf(open).get(1);
        outer.steps.addAll(scope.steps);
        for (Value state : states) {
            results.add(assigned.containsKey(state) ? add(Op.COPY, state.type, List.of(state), 0, outer) : state);
        }
        scope.steps.forEach(step -> step.companions.addAll(scope.loop));
        open.pop();
        return results;
    }

    public Kernel build() {
        require(open.size() == 1, "a kernel is built outside loops");
        Set<Value> needed = new HashSet<>();
        Deque<Value> pending = new ArrayDeque<>();
        top.steps.stream()
                .filter(step -> step.op == Op.STORE || step.op == Op.CHECK)
                .forEach(pending::add);
        while (!pending.isEmpty()) {
            Value step = pending.pop();
            if (needed.add(step)) {
                pending.addAll(step.operands);
                pending.addAll(step.companions);
            }
        }
        Map<Value, Integer> numbers = new HashMap<>();
        List<Kernel.Step> steps = new ArrayList<>();
        for (Value step : top.steps) {
            if (needed.contains(step)) {
                numbers.put(step, steps.size());
                steps.add(new Kernel.Step(
                        step.op,
                        step.type,
                        step.operands.stream().map(numbers::get).toList(),
                        step.number));
            }
        }
        return new Kernel(steps, buffers, parameters);
    }

    Value apply(Op op, List<Value> operands) {
        Type type = operands.get(0).type;
        Type result = operands.stream().allMatch(operand -> operand.type == type)
                ? op.resultType(type, operands.size())
                : null;
        if (result == null) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "%s does not take %s.",
                    op, operands.stream().map(Value::type).toList());
        }
        Value simpler = Simplifier.simplify(this, op, result, operands);
        return simpler != null ? simpler : pure(op, result, operands, 0);
    }

    Value select(Value condition, Value ifTrue, Value ifFalse) {
        require(
                condition.type == Type.BOOLEAN && ifTrue.type == ifFalse.type,
                "a BOOLEAN selects between values of one type");
        Value simpler = Simplifier.select(condition, ifTrue, ifFalse);
        return simpler != null ? simpler : pure(Op.SELECT, ifTrue.type, List.of(condition, ifTrue, ifFalse), 0);
    }

    private Value pure(Op op, Type type, List<Value> operands, long number) {
        Scope deepest = top;
        for (Value operand : operands) {
            requireVisible(operand);
            deepest = operand.scope.depth > deepest.depth ? operand.scope : deepest;
        }
        Scope scope = deepest;
        return known.computeIfAbsent(
                new Key(op, type, operands, number), key -> add(op, type, operands, number, scope));
    }

    private Value add(Op op, Type type, List<Value> operands, long number, Scope scope) {
        if (++made > MOST_STEPS) {
            throw ErrorClass.TOO_LARGE.error("a kernel has at most %d operations.", MOST_STEPS);
        }
        operands.forEach(this::requireVisible);
        Value step = new Value(this, op, type, operands, number, scope);
        scope.steps.add(step);
        return step;
    }

    private void requireVisible(Value value) {
        require(open.contains(value.scope), "a value is used only in its own kernel, and inside the loop that made it");
    }

    private Type use(int buffer, Op how) {
        require(buffer >= 0 && buffer < buffers.size(), "there is no buffer " + buffer);
        require(uses.computeIfAbsent(buffer, unused -> how) == how, "a buffer is either loaded from or stored to");
        return Type.of(buffers.get(buffer));
    }

    private void requireArgument() {
        if (buffers.size() + parameters >= MOST_ARGUMENTS) {
            throw ErrorClass.TOO_LARGE.error("a kernel has at most %d buffers and parameters.", MOST_ARGUMENTS);
        }
    }

    private static void require(boolean holds, String rule) {
        if (!holds) {
            throw ErrorClass.INVALID_ARGUMENT.error("in a kernel, %s.", rule);
        }
    }
}
