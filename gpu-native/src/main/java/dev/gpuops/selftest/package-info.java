/**
 * Internal: the known-answer tests that a GPU passes before its first use, and the {@code --full} self-test, which checks a
 * GPU's results against the CPU's for every operator, and times both devices.
 */
package dev.gpuops.selftest;
