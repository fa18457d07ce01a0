/** Internal: matrix products and their sums, on a GPU. */
package dev.gpuops.cuda.matmul;
