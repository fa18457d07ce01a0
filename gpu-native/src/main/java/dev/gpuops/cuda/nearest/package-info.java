/** Internal: the search for nearest neighbours, on a GPU. */
package dev.gpuops.cuda.nearest;
