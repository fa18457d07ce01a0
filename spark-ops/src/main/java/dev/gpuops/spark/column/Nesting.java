package dev.gpuops.spark.column;

import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;

/** A SQL type split into its number of array levels and its innermost, non-array element type. */
public record Nesting(int rank, DataType element) {
    public static Nesting of(DataType type) {
        int rank = 0;
        DataType element = type;
        for (; element instanceof ArrayType array; element = array.elementType()) {
            rank++;
        }
        return new Nesting(rank, element);
    }
}
