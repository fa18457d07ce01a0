package dev.gpuops.cpu.kernel;

import dev.gpuops.kernel.Op;
import dev.gpuops.kernel.Type;
import java.util.Collections;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A run of consecutive instructions, or a few unrolled iterations of a loop's whole body, that one {@link FusedLoop}
 * can replace.
 *
 * <p>Until the JIT has compiled a fused loop, it is far slower than interpreting the instructions, and the JIT may
 * never compile it. So a block that runs often times its fused loop now and then, on copies of the tiles, and adopts
 * the loop once it is fast. The fused loop and the instructions give the same bits, so races between threads are
 * harmless.
 */
final class BasicBlock {
    /** The most instructions in a block, before unrolling. With more, the JIT runs out of registers and gives up. */
    static final int MOST_INSTRUCTIONS = 32;

    /**
     * The most instructions in an unrolled loop body. The limit is higher because the iterations share their loads and
     * stores.
     */
    static final int MOST_OF_TURNS = 48;

    private static final int TRIALS_BEFORE_COMPILING = 16;
    private static final int CALLS_PER_TRIAL = 32;
    private static final int MOST_TRIALS = 50_000;

    /**
     * The time per instruction and lane below which a fused loop is adopted. A compiled loop takes a tenth of this
     * time, and a loop that boxes its vectors takes five times this time.
     */
    private static final double FAST_NANOS = 0.5;

    /**
     * A trial times a whole tile only if its short warm-up calls together took less than this multiple of the time
     * allowed for a whole tile.
     */
    private static final int MAYBE_FAST = 8;

    interface Loop {
        /**
         * Runs the block on {@code n} lanes. Returns -1 if all checks passed, or else the first lane of the vector in
         * which a check failed. That lane and all later lanes are unchanged.
         */
        int run(long[][] tiles, int n);
    }

    final List<LaneProgram.Instruction> instructions;
    final int turns;

    /** Whether the block has a CHECK. If not, it is harmless to compute the unused lanes of a tile's last vector. */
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
        // A call counts for more than a loop iteration toward the JIT's compile threshold, so short calls are the
        // cheapest way to get the loop compiled.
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
