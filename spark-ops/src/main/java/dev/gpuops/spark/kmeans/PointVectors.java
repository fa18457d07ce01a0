package dev.gpuops.spark.kmeans;

import java.util.Arrays;
import java.util.stream.DoubleStream;
import org.apache.spark.ml.linalg.VectorUDT;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.util.ArrayData;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.FloatType;
import org.jspecify.annotations.Nullable;

/** A point's vector as doubles on the heap. In a row it is an array of floats or doubles, or an MLlib vector. */
public final class PointVectors {
    private static final VectorUDT VECTORS = new VectorUDT();

    private PointVectors() {}

    /** Returns null if the vector is NULL, or holds a NULL, a NaN or an infinity. */
    public static double @Nullable [] read(InternalRow row, int column, DataType type) {
        if (row.isNullAt(column)) {
            return null;
        }
        double[] vector = type instanceof ArrayType array
                ? ofArray(row.getArray(column), array.elementType())
                : ofMllib(row.getStruct(column, VECTORS.sqlType().size()));
        for (double element : vector) {
            if (!Double.isFinite(element)) {
                return null;
            }
        }
        return vector;
    }

    private static double[] ofArray(ArrayData array, DataType elementType) {
        boolean isFloat = elementType instanceof FloatType;
        double[] vector = new double[array.numElements()];
        for (int i = 0; i < vector.length; i++) {
            vector[i] = array.isNullAt(i) ? Double.NaN : isFloat ? array.getFloat(i) : array.getDouble(i);
        }
        return vector;
    }

    /** Both of MLlib's vector types have the same struct. */
    private static double[] ofMllib(InternalRow struct) {
        return VECTORS.deserialize(struct).toArray();
    }

    /** Adds {@code more} to {@code sum} in place, and returns that. */
    public static double[] add(double[] sum, double[] more) {
        for (int i = 0; i < sum.length; i++) {
            sum[i] += more[i];
        }
        return sum;
    }

    /** Scales a vector to unit length, and returns false if it is zero. */
    public static boolean normalize(double[] vector) {
        double greatest = DoubleStream.of(vector).map(Math::abs).max().orElse(0);
        if (greatest == 0) {
            return false;
        }
        double square = 0;
        for (int i = 0; i < vector.length; i++) {
            vector[i] /= greatest;
            square += vector[i] * vector[i];
        }
        double norm = Math.sqrt(square);
        Arrays.setAll(vector, i -> vector[i] / norm);
        return true;
    }
}
