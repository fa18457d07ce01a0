package dev.gpuops.cpu.linalg;

import dev.gpuops.Spi;
import dev.gpuops.memory.Raw;
import dev.gpuops.qr.TriangularFactor;
import java.util.Arrays;

/** Adds rows to triangular factors, one factor after the other. */
public final class TriangleUpdates {
    private TriangleUpdates() {}

    public static void run(Spi.TriangleJob job) {
        TriangularFactor update = new TriangularFactor(job.n() + 1);
        double[] factor = new double[TriangularFactor.length(job.n() + 1)];
        double[] row = new double[job.n() + 1];
        update.open(factor);
        for (int group = 0; group < job.ends().length; group++) {
            if (job.areNew()) {
                Arrays.fill(factor, 0);
            } else {
                Raw.readDoubles(job.factors().get(group), factor, 0, factor.length);
            }
            for (int index = job.start(group); index < job.ends()[group]; index++) {
                Raw.readDoubles(job.x().get(index), row, 0, job.n());
                row[job.n()] = Raw.getReal(Double.BYTES, job.y().get(index));
                update.addRow(row);
            }
            update.flush();
            Raw.writeDoubles(factor, 0, job.factors().get(group), factor.length);
        }
    }
}
