package dev.gpuops.spark.nearest.exec;

import java.io.Serializable;
import java.util.List;
import org.apache.spark.sql.types.DataType;

/** The types of a join's result: of the columns that it keeps of each side, and of the score. */
public record OutputTypes(List<DataType> query, List<DataType> base, DataType score) implements Serializable {}
