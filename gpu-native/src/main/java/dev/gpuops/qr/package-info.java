/** Internal: the QR factorization on the host, for the CPU back end and for merging the results of tasks. */
package dev.gpuops.qr;
