/** Internal: sorts, and the selection of the first k, on the CPU. */
package dev.gpuops.cpu.sort;
