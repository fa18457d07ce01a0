/** Internal: reductions along a dimension, on the CPU. */
package dev.gpuops.cpu.reduce;
