/**
 * Internal: the CUDA back end. {@link dev.gpuops.cuda.CudaProvider} is the only way in.
 *
 * <p>An operator is a {@code .cu} resource and a class that queues it through {@code Launcher}; {@code Copies} is the
 * smallest. The memory pools, the permits and the timeline under it know nothing of any operator.
 */
package dev.gpuops.cuda;
