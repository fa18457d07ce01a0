package dev.gpuops.spark.nearest.exec;

/** Which side of a nearest join goes whole to every executor. */
public enum BroadcastSide {
    NEITHER,
    QUERIES,
    BASE
}
