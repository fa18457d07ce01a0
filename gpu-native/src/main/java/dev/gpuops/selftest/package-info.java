/** Internal: {@code --full}, which holds a GPU to the CPU's results in every operator, and times both. */
package dev.gpuops.selftest;
