/** Public API: the typed tree of an element-wise kernel. {@link dev.gpuops.kernel.KernelBuilder} has an example. */
package dev.gpuops.kernel;
