/**
 * Internal: the CUDA back end. {@link dev.gpuops.cuda.CudaProvider} is its only entry point, and {@code CudaQueue} hands
 * each request to an operator's package below this one.
 *
 * <p>An operator is a {@code .cu} resource, in a folder of its package's name, and a class that queues its kernels through
 * {@code Launcher}. {@code Solves} is a small example.
 */
package dev.gpuops.cuda;
