package dev.gpuops.cpu.kernel;

import dev.gpuops.kernel.Kernel;
import dev.gpuops.kernel.Op;
import dev.gpuops.kernel.Type;
import dev.gpuops.memory.Simd;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.BiFunction;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A kernel as {@link LaneInterpreter} runs it: each instruction does one operation on a tile of lanes. A tile is reused
 * as soon as its value is dead, so that a loop's data stays in the L1 cache.
 */
final class LaneProgram {
    private static final int MOST_TURNS = 4;

    /**
     * One step of the kernel, with the tiles assigned to it.
     *
     * @param operands the type of the last operand
     * @param operation null for steps that are not pure
     * @param tiles the index of the result's tile, then four indices of operand tiles. The result's index is -1 for a
     *     LOOP whose counter is never read.
     */
    @SuppressWarnings("ArrayRecordComponent")
    record Instruction(Kernel.Step step, Type operands, LaneOps.@Nullable Operation operation, int[] tiles) {}

    /** The instructions whose value is the same in all lanes, and which therefore run once for each launch. */
    final Instruction[] setUp;

    final Instruction[] body;

    /**
     * For each instruction of the body, the block that begins there, or null. The block at a LOOP is that loop's whole
     * body.
     */
    final @Nullable BasicBlock[] blocks;

    final int tiles;

    private final List<Kernel.Step> steps;
    private final int[] lastUse;

    LaneProgram(Kernel kernel, BiFunction<Op, Type, LaneOps.Operation> ops) {
        steps = kernel.steps();
        lastUse = lastUses();
        boolean[] uniform = Steps.uniform(steps);
        int[] tileOf = new int[steps.size()];
        Instruction[] all = new Instruction[steps.size()];
        Deque<Integer> free = new ArrayDeque<>();
        Map<Integer, List<Integer>> dying = new HashMap<>();
        int count = 0;
        for (int i = 0; i < steps.size(); i++) {
            Kernel.Step step = steps.get(i);
            List<Integer> operands = step.operands();
            // A result may reuse the tile of an operand whose last use is this step.
            dying.getOrDefault(i, List.of()).forEach(free::push);
            if (lastUse[i] > i) {
                tileOf[i] = uniform[i] || free.isEmpty() ? count++ : free.pop();
                if (!uniform[i]) {
                    dying.computeIfAbsent(lastUse[i], unused -> new ArrayList<>())
                            .add(tileOf[i]);
                }
            }
            int[] places = {step.op() == Op.LOOP && !isCounterRead(i) ? -1 : tileOf[i], 0, 0, 0, 0};
            for (int slot = 0; slot < 4 && !operands.isEmpty(); slot++) {
                places[slot + 1] = tileOf[operands.get(Math.min(slot, operands.size() - 1))];
            }
            Type type = Steps.operandType(steps, step);
            boolean findsRow = Steps.dividesLaneNumber(steps, step, uniform);
            all[i] = new Instruction(
                    step,
                    type,
                    findsRow ? LaneOps::divideLaneNumbers : Steps.isPure(step) ? ops.apply(step.op(), type) : null,
                    places);
        }
        tiles = count;
        int[] varying = IntStream.range(0, all.length).filter(i -> !uniform[i]).toArray();
        setUp = IntStream.range(0, all.length)
                .filter(i -> uniform[i])
                .mapToObj(i -> all[i])
                .toArray(Instruction[]::new);
        body = IntStream.of(varying).mapToObj(i -> all[i]).toArray(Instruction[]::new);
        blocks = findBlocks(varying);
    }

    private boolean isCounterRead(int loop) {
        return steps.stream()
                .anyMatch(step -> step.op() != Op.END && step.operands().contains(loop));
    }

    /** Finds the blocks of the body. {@code numbers} holds the step index of each instruction of the body. */
    private @Nullable BasicBlock[] findBlocks(int[] numbers) {
        @Nullable BasicBlock[] found = new BasicBlock[body.length];
        for (int from = 0, to; Simd.AVAILABLE && from < body.length; from = Math.max(to, from + 1)) {
            to = from;
            while (to < body.length
                    && to - from < BasicBlock.MOST_INSTRUCTIONS
                    && BasicBlock.takes(body[to].step().op(), body[to].operands())) {
                to++;
            }
            if (to - from > 1) {
                int last = numbers[to - 1];
                Set<Integer> results = IntStream.range(from, to)
                        .filter(i -> lastUse[numbers[i]] > last)
                        .mapToObj(i -> body[i].tiles()[0])
                        .collect(Collectors.toSet());
                found[from] = new BasicBlock(List.of(body).subList(from, to), 1, results);
            }
        }
        for (int loop = 0; Simd.AVAILABLE && loop < body.length; loop++) {
            if (body[loop].step().op() == Op.LOOP && body[loop].tiles()[0] < 0) {
                found[loop] = wholeBody(loop);
            }
        }
        return found;
    }

    private @Nullable BasicBlock wholeBody(int loop) {
        List<Instruction> inside = Stream.of(body)
                .skip(loop + 1L)
                .takeWhile(next -> next.step().op() == Op.ASSIGN
                        || BasicBlock.takes(next.step().op(), next.operands()))
                .toList();
        Set<Integer> states = inside.stream()
                .filter(next -> next.step().op() == Op.ASSIGN)
                .map(assign -> assign.tiles()[1])
                .collect(Collectors.toSet());
        boolean isWhole = body[loop + 1 + inside.size()].step().op() == Op.END;
        return isWhole && !states.isEmpty() && inside.size() <= BasicBlock.MOST_INSTRUCTIONS
                ? new BasicBlock(inside, Math.min(MOST_TURNS, BasicBlock.MOST_OF_TURNS / inside.size()), states)
                : null;
    }

    /**
     * Returns, for each step, the index of the last step that needs its value. A value that is defined before a loop
     * and read inside it stays live until the loop ends, as does the loop's count.
     */
    private int[] lastUses() {
        int[] last = new int[steps.size()];
        Deque<int[]> loops = new ArrayDeque<>();
        for (int i = steps.size() - 1; i >= 0; i--) {
            Kernel.Step step = steps.get(i);
            if (step.op() == Op.END) {
                loops.push(new int[] {step.operands().get(0), i});
            }
            for (int operand : step.operands()) {
                last[operand] = Math.max(last[operand], i);
                for (int[] loop : loops) {
                    last[operand] = operand < loop[0] ? Math.max(last[operand], loop[1]) : last[operand];
                }
            }
            if (step.op() == Op.LOOP) {
                loops.pop();
            }
        }
        return last;
    }
}
