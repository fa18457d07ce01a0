/** Internal: the solve of linear systems, on a GPU. */
package dev.gpuops.cuda.linalg;
