package dev.gpuops;

import java.io.Serializable;
import java.util.List;

/**
 * How a GPU compiles and launches a kernel. The CPU ignores it.
 *
 * @param fmad whether a multiplication and an addition may be fused, and so rounded once
 * @param threads the number of threads in a block, up to 1,024
 * @param blocks the number of blocks in the grid, or 0 for enough to fill the device. The threads loop over all lanes
 *     whatever the grid's size.
 * @param compilerFlags more options for NVRTC
 */
public record Launch(boolean fmad, int threads, int blocks, List<String> compilerFlags) implements Serializable {
    public static final Launch DEFAULT = new Launch(false, 256, 0, List.of());

    public Launch {
        compilerFlags = List.copyOf(compilerFlags);
        if (threads < 1 || threads > 1024 || blocks < 0) {
            throw ErrorClass.INVALID_ARGUMENT.error(
                    "threads must be from 1 to 1024 and blocks cannot be negative, but they are %d and %d.",
                    threads, blocks);
        }
    }
}
