/** Internal: the exact scores of pairs of vectors on the host, for the CPU back end and for the nearest join. */
package dev.gpuops.score;
