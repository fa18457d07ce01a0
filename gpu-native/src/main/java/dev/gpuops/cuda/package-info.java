/**
 * Internal: the CUDA back end. {@link dev.gpuops.cuda.CudaProvider} is its only entry point.
 *
 * <p>An operator is a {@code .cu} resource and a class that queues its kernels through {@code Launcher}; {@code Copies}
 * is the smallest example. The memory pools, the permits and the timeline beneath {@code Launcher} know nothing of any
 * operator.
 */
package dev.gpuops.cuda;
