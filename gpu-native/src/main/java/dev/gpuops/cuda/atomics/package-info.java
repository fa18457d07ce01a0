/** Internal: atomic updates and scatters, on a GPU. */
package dev.gpuops.cuda.atomics;
