/** Internal: reductions along a dimension, on a GPU. */
package dev.gpuops.cuda.reduce;
