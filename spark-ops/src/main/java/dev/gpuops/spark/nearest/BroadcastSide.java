package dev.gpuops.spark.nearest;

/** Which side of a nearest join goes whole to every executor. */
public enum BroadcastSide {
    NEITHER,
    QUERIES,
    BASE
}
