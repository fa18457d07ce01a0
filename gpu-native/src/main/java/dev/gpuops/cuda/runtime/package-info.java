/**
 * Internal: what the GPU's operators share: loading CUDA, compiling and launching kernels, memory pools, permits and
 * the timeline. Strided copies and transposes are here too, since other operators are built on them.
 */
package dev.gpuops.cuda.runtime;
