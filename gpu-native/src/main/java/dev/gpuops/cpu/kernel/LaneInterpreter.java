package dev.gpuops.cpu.kernel;

import dev.gpuops.ElementType;
import dev.gpuops.Spi.KernelJob;
import dev.gpuops.cpu.runtime.Elements;
import dev.gpuops.kernel.Kernel;
import dev.gpuops.kernel.Op;
import dev.gpuops.kernel.Type;
import dev.gpuops.memory.Raw;
import java.util.Arrays;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Runs one launch of a {@link LaneProgram}. If a loop's iteration count differs between lanes, the lanes that have
 * finished are masked off.
 */
final class LaneInterpreter {
    /**
     * Lanes per tile: enough to hide the cost of dispatching an instruction, and few enough for a dozen tiles to fit in
     * the L1 cache.
     */
    private static final int TILE = 256;

    /**
     * Block runs between two trials of a fused loop. It is prime, so that the trials rotate through all blocks of a
     * body.
     */
    private static final int RUNS_PER_TRIAL = 61;

    private static final long[] NONE = new long[TILE];
    private static final long[] LANE_NUMBERS = LongStream.range(0, TILE).toArray();
    private static final LaneOps.Operation ADD = LaneOps.of(Op.ADD, Type.LONG);
    private static final LaneOps.Operation AND = LaneOps.of(Op.AND, Type.LONG);
    private static final LaneOps.Operation LESS = LaneOps.of(Op.LESS, Type.LONG);
    private static final LaneOps.Operation SELECT = LaneOps.of(Op.SELECT, Type.LONG);

    private final KernelJob job;
    private final LaneProgram program;
    private final long[][] tiles;
    private final long[] spare;
    private final int width;
    private long first;
    private int n;
    private long untilTrial = RUNS_PER_TRIAL;

    private LaneInterpreter(KernelJob job, LaneProgram program) {
        this.job = job;
        this.program = program;
        // Rounded up to a multiple of every SIMD vector length.
        this.width = (int) Math.min(TILE, (job.call().lanes() + 31) & -32);
        this.spare = new long[width];
        this.tiles = new long[Math.max(1, program.tiles)][width];
    }

    static void run(KernelJob job, LaneProgram program) {
        LaneInterpreter machine = new LaneInterpreter(job, program);
        machine.n = machine.width;
        Stream.of(program.setUp).forEach(instruction -> machine.execute(instruction, null));
        for (; machine.first < job.call().lanes(); machine.first += TILE) {
            machine.n = (int) Math.min(TILE, job.call().lanes() - machine.first);
            machine.runFrom(0, null);
        }
    }

    /**
     * Runs the body from instruction {@code from} to the end of the current loop, or of the body. {@code active} is the
     * mask of active lanes, or null if all lanes are active.
     */
    private void runFrom(int from, long @Nullable [] active) {
        for (int at = from; at < program.body.length; at++) {
            BasicBlock block = program.blocks[at];
            Op op = program.body[at].step().op();
            if (block != null && op != Op.LOOP && active == null && fits(block)) {
                run(block);
                at += block.instructions.size() - 1;
            } else if (op == Op.END) {
                return;
            } else if (op == Op.LOOP) {
                at = loop(at, active);
            } else {
                execute(program.body[at], active);
            }
        }
    }

    private boolean fits(BasicBlock block) {
        return n == TILE || !block.hasCheck;
    }

    /** Runs a block, by its fused loop if one was adopted. All lanes of the tile must be active. */
    private void run(BasicBlock block) {
        BasicBlock.Loop loop = block.adopted();
        if (loop == null && n == TILE && --untilTrial == 0) {
            untilTrial = RUNS_PER_TRIAL;
            block.trial(tiles, n);
        }
        int from = loop == null ? 0 : loop.run(tiles, n);
        if (from > 0) {
            // A check failed. The lanes that the fused loop left unchanged move to the front, and are interpreted to
            // find which check it was and its details.
            n -= from;
            Stream.of(tiles).forEach(tile -> System.arraycopy(tile, from, tile, 0, n));
        }
        for (int i = 0; from >= 0 && i < block.instructions.size(); i++) {
            execute(block.instructions.get(i), null);
        }
    }

    private void execute(LaneProgram.Instruction instruction, long @Nullable [] active) {
        int[] places = instruction.tiles();
        LaneOps.Operation operation = instruction.operation();
        if (operation != null) {
            operation.apply(tiles[places[1]], tiles[places[2]], tiles[places[3]], tiles[places[0]], n);
        } else {
            perform(instruction.step(), places, active);
        }
    }

    private void perform(Kernel.Step step, int[] places, long @Nullable [] active) {
        long[] out = tiles[places[0]];
        long[] a = tiles[places[1]];
        long[] b = tiles[places[2]];
        switch (step.op()) {
            case CONSTANT -> Arrays.fill(out, step.number());
            case PARAMETER -> Arrays.fill(out, job.call().parameters().get((int) step.number()));
            case INDEX -> {
                Arrays.fill(out, first);
                ADD.apply(out, LANE_NUMBERS, out, out, n);
            }
            case LOAD -> load((int) step.number(), a, out);
            case STORE -> store((int) step.number(), a);
            case CHECK -> check((int) step.number(), a, places, active);
            case STATE -> System.arraycopy(a, 0, out, 0, n);
            case ASSIGN -> {
                if (active == null) {
                    tiles[places[1]] = b;
                    tiles[places[2]] = a;
                } else {
                    SELECT.apply(active, b, a, a, n);
                }
            }
            default -> throw new IllegalStateException(step.toString());
        }
    }

    /** Runs the loop that begins at {@code start}, and returns the index of its END instruction. */
    private int loop(int start, long @Nullable [] active) {
        LaneProgram.Instruction[] code = program.body;
        int counter = code[start].tiles()[0];
        long[] counts = tiles[code[start].tiles()[1]];
        if (active != null) {
            long[] ofActive = new long[width];
            AND.apply(counts, active, active, ofActive, n);
            counts = ofActive;
        }
        long least = Long.MAX_VALUE;
        long most = 0;
        for (int lane = 0; lane < n; lane++) {
            least = Math.min(least, counts[lane]);
            most = Math.max(most, counts[lane]);
        }
        BasicBlock whole = program.blocks[start];
        long turn = 0;
        for (; whole != null && fits(whole) && turn + whole.turns <= least; turn += whole.turns) {
            run(whole);
        }
        long[] mask = least < most ? new long[width] : null;
        for (; turn < most; turn++) {
            if (counter >= 0) {
                Arrays.fill(tiles[counter], turn);
            }
            if (mask != null && turn >= least) {
                Arrays.fill(mask, turn);
                LESS.apply(mask, counts, counts, mask, n);
            }
            runFrom(start + 1, turn >= least ? mask : null);
        }
        int end = start;
        for (int depth = 1; depth > 0; ) {
            Op op = code[++end].step().op();
            depth += op == Op.LOOP ? 1 : op == Op.END ? -1 : 0;
        }
        return end;
    }

    private void check(int code, long[] failed, int[] places, long @Nullable [] active) {
        if (Arrays.mismatch(failed, 0, n, NONE, 0, n) >= 0) {
            for (int lane = 0; lane < n; lane++) {
                if (failed[lane] != 0 && (active == null || active[lane] != 0)) {
                    throw job.failure(code, tiles[places[2]][lane], tiles[places[3]][lane], tiles[places[4]][lane]);
                }
            }
        }
    }

    private void load(int buffer, long[] positions, long[] out) {
        ElementType type = job.call().kernel().buffers().get(buffer);
        long address = job.buffers().get(buffer).address();
        long length = job.buffers().get(buffer).length();
        if (type.bytes() == Long.BYTES && isConsecutive(positions) && positions[0] >= 0 && positions[0] <= length - n) {
            Raw.copyToArray(address + positions[0] * Long.BYTES, out, 0, (long) n * Long.BYTES);
            return;
        }
        if (type.bytes() == Long.BYTES) {
            for (int lane = 0; lane < n; lane++) {
                long position = positions[lane];
                out[lane] = position >= 0 && position < length ? Raw.getLong(address + position * Long.BYTES) : 0;
            }
            return;
        }
        for (int lane = 0; lane < n; lane++) {
            long position = positions[lane];
            long at = address + position * type.bytes();
            out[lane] = position < 0 || position >= length
                    ? 0
                    : type == ElementType.FLOAT32
                            ? Double.doubleToRawLongBits(Raw.getReal(type.bytes(), at))
                            : Elements.getInteger(type, at);
        }
    }

    private boolean isConsecutive(long[] positions) {
        if (positions[n - 1] - positions[0] != n - 1) {
            return false;
        }
        Arrays.fill(spare, positions[0]);
        ADD.apply(spare, LANE_NUMBERS, spare, spare, n);
        return Arrays.equals(positions, 0, n, spare, 0, n);
    }

    private void store(int buffer, long[] values) {
        ElementType type = job.call().kernel().buffers().get(buffer);
        int bytes = type.bytes();
        long address = job.buffers().get(buffer).address() + first * bytes;
        if (bytes == Long.BYTES) {
            Raw.copyFromArray(values, 0, address, (long) n * bytes);
            return;
        }
        for (int lane = 0; lane < n; lane++) {
            long bits = type == ElementType.FLOAT32
                    ? Float.floatToRawIntBits((float) Double.longBitsToDouble(values[lane]))
                    : values[lane];
            Raw.putBits(bytes, address + (long) lane * bytes, bits);
        }
    }
}
