/** Internal: what the CPU's operators share: host memory, access to elements, and the test for SIMD. */
package dev.gpuops.cpu.runtime;
