package dev.gpuops.cuda.sort;

import dev.gpuops.Spi.SortJob;
import dev.gpuops.cuda.runtime.CudaProgram;
import dev.gpuops.cuda.runtime.KernelArguments;
import dev.gpuops.cuda.runtime.Launcher;
import dev.gpuops.cuda.runtime.LinePart;
import dev.gpuops.cuda.runtime.PartTable;
import dev.gpuops.cuda.runtime.RequestMemory;
import java.util.ArrayList;
import java.util.List;

/** Dispatches each line of a sort or a top-k selection to the kernels that suit its length. */
public record Sorts(Launcher launcher, SortJob job, int k) {
    public void run() {
        List<LinePart> shortParts = new ArrayList<>();
        List<LinePart> longParts = new ArrayList<>();
        List<LinePart> selectedParts = new ArrayList<>();
        for (LinePart part : LinePart.of(job.parts(), k)) {
            if (Selection.takes(part.length(), k)) {
                selectedParts.add(part);
            } else {
                (part.length() <= ShortSort.TILE ? shortParts : longParts).add(part);
            }
        }
        try (RequestMemory memory = new RequestMemory(launcher)) {
            // Allocate all memory before queuing any kernel.
            List<Runnable> launches = new ArrayList<>();
            if (!longParts.isEmpty()) {
                launches.add(LongSort.plan(this, longParts, memory));
            }
            if (!shortParts.isEmpty()) {
                launches.add(ShortSort.plan(this, shortParts, memory));
            }
            if (!selectedParts.isEmpty()) {
                launches.add(Selection.plan(this, selectedParts, memory));
            }
            launches.forEach(Runnable::run);
        }
    }

    /** Queues a table's upload, and returns its arguments followed by the {@code Sort} struct of {@code sort.cuh}. */
    KernelArguments arguments(PartTable table, long keys) {
        return table.arguments(launcher)
                .and(keys, job.values(), job.indices())
                .and(CudaProgram.kindOf(job.type()), job.descending() ? -1 : 0, k);
    }

    CudaProgram program(String resource) {
        return CudaProgram.of(resource, "using Bits = " + CudaProgram.bitsOf(job.type()) + ";");
    }
}
