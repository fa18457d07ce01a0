/** Internal: matrix products and their sums, on the CPU. */
package dev.gpuops.cpu.matmul;
