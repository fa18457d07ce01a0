package dev.gpuops.cpu;

import dev.gpuops.kernel.Op;
import dev.gpuops.kernel.Type;
import java.util.Collections;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Consecutive instructions, or a few turns of a loop's whole body, that one {@link FusedLoop} can replace. Until the JIT
 * has compiled such a loop it is far slower than the instructions, and the JIT may never do so. So a block that is run
 * often tries its loop now and then, on copies of the tiles, and adopts it once it is fast. Both give the same bits, so
 * threads may race.
 */
final class BasicBlock {
    /** Past this the JIT runs out of registers, and of patience. */
    static final int MOST_INSTRUCTIONS = 32;

    /** A loop's turns share their loads and stores, and so may have more together. */
    static final int MOST_OF_TURNS = 48;

    private static final int TRIALS_BEFORE_COMPILING = 16;
    private static final int CALLS_PER_TRIAL = 32;
    private static final int MOST_TRIALS = 50_000;

    /** For one instruction in one lane. A compiled loop takes a tenth of this, and one that boxes five times as much. */
    private static final double FAST_NANOS = 0.5;

    /** A trial times a whole tile only if its short calls took less than this many times as long as a fast tile. */
    private static final int MAYBE_FAST = 8;

    interface Loop {
        /**
         * Returns -1, or the first lane of the vector in which a check failed. No
         * lane from there on has changed.
         */
        int run(long[][] tiles, int n);
    }

    final List<LaneProgram.Instruction> instructions;
    final int turns;

    /** Without a check, it does no harm to compute the unused lanes of a tile's last vector. */
    final boolean hasCheck;

    private final Set<Integer> results;
    private volatile @Nullable Loop candidate;
    private volatile @Nullable Loop adopted;
    private int trials;

    /** @param results the tiles that are read later. For a loop's body, those are its states. */
    BasicBlock(List<LaneProgram.Instruction> once, int turns, Set<Integer> results) {
        this.instructions =
                Collections.nCopies(turns, once).stream().flatMap(List::stream).toList();
        this.turns = turns;
        this.hasCheck = once.stream().anyMatch(instruction -> instruction.step().op() == Op.CHECK);
        this.results = results;
    }

    /** Whether a step has a vector instruction on every processor. {@code operands} is the type of its last operand. */
    static boolean takes(Op op, Type operands) {
        return switch (op) {
            case CHECK, SELECT, COPY, AND, OR, XOR, NOT, EQUAL, LESS, LESS_OR_EQUAL, WRAP -> true;
            case ADD, SUBTRACT, MULTIPLY -> operands != Type.FLOAT;
            case TO_DOUBLE -> operands == Type.LONG;
            case DIVIDE, SQRT -> operands == Type.DOUBLE;
            default -> false;
        };
    }

    @Nullable
    Loop adopted() {
        return adopted;
    }

    Loop candidate() {
        Loop loop = candidate;
        if (loop == null) {
            loop = FusedLoop.compile(instructions, results);
            candidate = loop;
        }
        return loop;
    }

    void trial(long[][] tiles, int n) {
        if (trials >= MOST_TRIALS || ++trials < TRIALS_BEFORE_COMPILING) {
            return;
        }
        Loop loop = candidate();
        long[][] copies = Stream.of(tiles).map(long[]::clone).toArray(long[][]::new);
        double fastNanos = FAST_NANOS * n * instructions.size();
        // The JIT counts a call for more than a pass of the loop, so short calls get it compiled at the least cost.
        long start = System.nanoTime();
        for (int call = 0; call < CALLS_PER_TRIAL; call++) {
            loop.run(copies, FusedLoop.LANES);
        }
        if ((double) (System.nanoTime() - start) < MAYBE_FAST * fastNanos) {
            for (int tile = 0; tile < tiles.length; tile++) {
                System.arraycopy(tiles[tile], 0, copies[tile], 0, n);
            }
            start = System.nanoTime();
            if (loop.run(copies, n) < 0 && (double) (System.nanoTime() - start) < fastNanos) {
                adopted = loop;
            }
        }
    }
}
