/**
 * Internal: the CPU back end. It starts no threads: whoever calls a stream does its work. {@code CpuQueue} hands each
 * request to an operator's package below this one.
 *
 * <p>The CUDA back end also uses it, to check a GPU's results and to hand its host memory to Arrow.
 */
package dev.gpuops.cpu;
