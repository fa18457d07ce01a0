/** Internal: compiling and running users' kernels, on the CPU. */
package dev.gpuops.cpu.kernel;
