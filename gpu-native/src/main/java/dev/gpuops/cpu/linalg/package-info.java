/** Internal: the solve of linear systems and transposes, on the CPU. */
package dev.gpuops.cpu.linalg;
