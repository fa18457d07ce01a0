/** Internal: the nearest join in Catalyst: its nodes, its size estimates, and the rule and the strategy that plan it. */
package dev.gpuops.spark.nearest.plan;
