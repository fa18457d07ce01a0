package dev.gpuops.cuda.linalg;

import dev.gpuops.Spi;
import dev.gpuops.cuda.runtime.CudaProgram;
import dev.gpuops.cuda.runtime.KernelArguments;
import dev.gpuops.cuda.runtime.Launcher;
import dev.gpuops.cuda.runtime.Workspace;
import dev.gpuops.qr.TriangularFactor;
import java.util.stream.LongStream;

/**
 * Queues the kernel of {@code triangles.cu}, with a block for each factor. Many rows of one factor are first cut into pieces,
 * which get factors of their own in scratch memory, and a second launch adds the rows of those.
 */
public final class TriangleKernels {
    /** The words of the kernel's {@code Update}. */
    private static final int UPDATE_WORDS = 5;

    private static final long UPDATE_BYTES = UPDATE_WORDS * (long) Long.BYTES;

    /** The doubles that fit the shared memory that every GPU gives a block. */
    private static final int MOST_STAGED = 6000;

    private static final int MOST_STAGED_ROWS = 32;
    private static final int LEAST_PIECES = 4;

    private final Launcher launcher;
    private final Spi.TriangleJob job;
    private final int columns;
    private final long factorBytes;

    /** The factor that the next row belongs to. */
    private int factor;

    private TriangleKernels(Launcher launcher, Spi.TriangleJob job) {
        this.launcher = launcher;
        this.job = job;
        this.columns = job.n() + 1;
        this.factorBytes = (long) TriangularFactor.length(columns) * Double.BYTES;
    }

    public static void run(Launcher launcher, Spi.TriangleJob job) {
        new TriangleKernels(launcher, job).inRounds();
    }

    /** Half of the scratch memory is for the pieces. In the other, each row may need an update and its addresses. */
    private void inRounds() {
        int count = job.start(job.ends().length);
        long rowBytes = Launcher.tableBytes(job.x(), job.y()) + UPDATE_BYTES;
        Workspace scratch = launcher.scratch(2 * Math.max(count * rowBytes, piecesOf(count) * factorBytes));
        for (int first = 0, rows; first < count; first += rows) {
            rows = scratch.fit(count - first, 2 * rowBytes);
            queueRound(first, rows, scratch.rest());
        }
    }

    /** With this many pieces, both launches take about as long. */
    private long piecesOf(int rows) {
        return (long) Math.sqrt((double) rows / columns);
    }

    private void queueRound(int first, int rows, Workspace scratch) {
        LongStream.Builder ofRows = LongStream.builder();
        LongStream.Builder ofPieces = LongStream.builder();
        long room = scratch.bytes() / 2 / factorBytes;
        long pieces = scratch.take(room * factorBytes);
        long used = 0;
        for (int from = 0, to; from < rows; from = to) {
            to = Math.min(rows, job.ends()[factor] - first);
            long target = job.factors().get(factor);
            boolean isNew = job.areNew() && first + from == job.start(factor);
            long split = Math.min(room - used, piecesOf(to - from));
            if (split < LEAST_PIECES) {
                add(ofRows, from, to, target, isNew, to - from);
            } else {
                add(ofPieces, used * columns, (used + split) * columns, target, isNew, to - from);
                for (long piece = 0; piece < split; piece++, used++) {
                    long end = from + (to - from) * (piece + 1) / split;
                    add(ofRows, from + (to - from) * piece / split, end, pieces + used * factorBytes, true, 0);
                }
            }
            factor += first + to == job.ends()[factor] ? 1 : 0;
        }
        KernelArguments sides =
                launcher.batch(job.x(), first, rows, scratch).and(launcher.batch(job.y(), first, rows, scratch));
        launch(sides.and(0), ofRows.build().toArray(), scratch);
        launch(sides.and(pieces), ofPieces.build().toArray(), scratch);
    }

    private static void add(LongStream.Builder updates, long first, long end, long factor, boolean isNew, long rows) {
        updates.add(first).add(end).add(factor).add(isNew ? 1 : 0).add(rows);
    }

    private void launch(KernelArguments source, long[] updates, Workspace scratch) {
        int count = updates.length / UPDATE_WORDS;
        if (count == 0) {
            return;
        }
        long table = scratch.take(count * UPDATE_BYTES);
        launcher.transfers().uploadInOrder(updates, table);
        int stagedRows = Math.min(MOST_STAGED_ROWS, MOST_STAGED / columns);
        launcher.launchExactly(
                launcher.grid(count),
                (int) Math.min(Launcher.BLOCK_THREADS, Launcher.roundUp(columns, Launcher.WARP_THREADS)),
                stagedRows * columns * Double.BYTES,
                CudaProgram.of("linalg/triangles.cu", ""),
                "addRows",
                source.and(table, count, columns, stagedRows));
    }
}
