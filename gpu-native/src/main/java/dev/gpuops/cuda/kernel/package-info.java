/** Internal: compiling and running users' kernels, on a GPU. */
package dev.gpuops.cuda.kernel;
