/** Internal: the data source {@code npy}, which reads NumPy's npy and npz files, and writes npy. */
package dev.gpuops.spark.io.npy;
