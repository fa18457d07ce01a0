/** Internal: sorts, and the selection of the first k, on a GPU. */
package dev.gpuops.cuda.sort;
