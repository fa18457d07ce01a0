package dev.gpuops;

/** How far a GPU may round the operands of a float product to use its tensor cores. The CPU is always exact. */
public enum Precision {
    /** Operands are not rounded. */
    EXACT,
    /** Operands may be rounded to 10 fraction bits. */
    TF32,
    /** Operands may be rounded to 7 fraction bits. */
    BF16
}
