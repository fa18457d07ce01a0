/** Internal: atomic updates and scatters, on the CPU. */
package dev.gpuops.cpu.atomics;
