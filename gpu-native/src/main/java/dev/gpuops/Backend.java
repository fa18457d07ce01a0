package dev.gpuops;

/** The kind of processor on which operators run. */
public enum Backend {
    /**
     * {@link #CUDA} where a GPU is usable, otherwise {@link #CPU}. An open {@link Device} reports the back end that was
     * chosen, never {@code AUTO}.
     */
    AUTO,
    /** An NVIDIA GPU, through JCuda and cuBLAS. */
    CUDA,
    /** The calling thread, with SIMD code and OpenBLAS. */
    CPU
}
