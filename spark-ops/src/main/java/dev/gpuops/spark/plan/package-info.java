/** Internal: the expressions, the optimizer rules and the plan nodes that all operators share. */
package dev.gpuops.spark.plan;
