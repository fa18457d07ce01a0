/** Internal: the search for nearest neighbours, on the CPU. */
package dev.gpuops.cpu.nearest;
