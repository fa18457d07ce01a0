/** Internal: the data source {@code mat}, which reads MATLAB's MAT-files of version 5 to 7.3. */
package dev.gpuops.spark.io.mat;
