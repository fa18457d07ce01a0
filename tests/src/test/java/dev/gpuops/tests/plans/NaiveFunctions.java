package dev.gpuops.tests.plans;

import static org.apache.spark.sql.types.DataTypes.DoubleType;
import static org.apache.spark.sql.types.DataTypes.createArrayType;

import java.util.Arrays;
import java.util.List;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF1;
import org.apache.spark.sql.api.java.UDF2;
import org.apache.spark.sql.api.java.UDF3;
import org.apache.spark.sql.api.java.UDF4;
import org.apache.spark.sql.types.DataType;
import org.jspecify.annotations.Nullable;
import scala.jdk.javaapi.CollectionConverters;

/**
 * Reference implementations in plain loops, which the twin queries call as UDFs. They take numbers of any type, and
 * return doubles, or NULL for a NULL matrix.
 */
final class NaiveFunctions {
    /** The error message when a twin's numbers grow too large to be exact in a float. Such a query is skipped. */
    static final String TOO_LARGE = "a sum is too large to be exact";

    private NaiveFunctions() {}

    static void register(SparkSession spark) {
        DataType vector = createArrayType(DoubleType);
        DataType matrix = createArrayType(vector);
        spark.udf().register("product", (UDF3<Object, Object, String, Object>) NaiveFunctions::product, matrix);
        spark.udf().register("difference", (UDF2<Object, Object, Object>) (a, b) -> add(read(a), -1, read(b)), matrix);
        spark.udf().register("transposed", (UDF1<Object, Object>) a -> transposed(read(a)), matrix);
        spark.udf().register("square", (UDF1<Object, Object>) NaiveFunctions::square, matrix);
        spark.udf().register("total", (UDF1<Object, Object>) NaiveFunctions::total, matrix);
        spark.udf()
                .register("scatter", (UDF4<String, Object, Integer, Integer, Object>) NaiveFunctions::scatter, vector);
    }

    private static double @Nullable [][] product(Object left, Object right, String transpose) {
        double[][] a = transpose.charAt(0) == 'T' ? transposed(read(left)) : read(left);
        double[][] b = transpose.charAt(1) == 'T' ? transposed(read(right)) : read(right);
        if (a == null || b == null || a[0].length != b.length) {
            return null;
        }
        double[][] product = new double[a.length][b[0].length];
        for (int i = 0; i < a.length; i++) {
            for (int j = 0; j < b[0].length; j++) {
                for (int k = 0; k < b.length; k++) {
                    product[i][j] += exact(a[i][k] * b[k][j]);
                }
            }
        }
        return product;
    }

    private static double @Nullable [][] add(double @Nullable [][] a, int sign, double @Nullable [][] b) {
        if (a == null || b == null) {
            return null;
        }
        for (int i = 0; i < a.length; i++) {
            for (int j = 0; j < a[i].length; j++) {
                a[i][j] = exact(a[i][j] + sign * b[i][j]);
            }
        }
        return a;
    }

    /** The sum of a list of matrices. */
    private static double @Nullable [][] total(Object matrices) {
        double[][] total = null;
        for (Object matrix : list(matrices)) {
            total = total == null ? read(matrix) : add(total, 1, read(matrix));
        }
        return total;
    }

    private static double @Nullable [][] transposed(double @Nullable [][] a) {
        if (a == null) {
            return null;
        }
        double[][] transposed = new double[a[0].length][a.length];
        for (int i = 0; i < a.length; i++) {
            for (int j = 0; j < a[i].length; j++) {
                transposed[j][i] = a[i][j];
            }
        }
        return transposed;
    }

    /** Reshapes four numbers into a 2x2 matrix, row by row. */
    private static double @Nullable [][] square(@Nullable Object four) {
        return four == null
                ? null
                : read(List.of(list(four).subList(0, 2), list(four).subList(2, 4)));
    }

    /**
     * Applies {@code updates}, a list of (0-based slot, value) pairs, to {@code size} slots. Pairs with a NULL are
     * skipped.
     */
    private static Double[] scatter(String operation, Object updates, int size, @Nullable Integer initial) {
        Double[] slots = new Double[size];
        if (initial != null || operation.equals("add") || operation.equals("xor")) {
            Arrays.fill(slots, initial == null ? 0d : initial.doubleValue());
        }
        for (Object update : list(updates)) {
            if (list(update).get(0) instanceof Number index && list(update).get(1) instanceof Number number) {
                Double old = slots[index.intValue()];
                double value = number.doubleValue();
                slots[index.intValue()] = old == null
                        ? value
                        : switch (operation) {
                            case "add" -> exact(old + value);
                            case "min" -> Math.min(old, value);
                            case "max" -> Math.max(old, value);
                            case "xor" -> (double) (old.intValue() ^ number.intValue());
                            default -> throw new IllegalArgumentException(operation);
                        };
            }
        }
        return slots;
    }

    private static double exact(double number) {
        if (Math.abs(number) > 1 << 22) {
            throw new ArithmeticException(TOO_LARGE);
        }
        return number;
    }

    /** A matrix, or null if it or a part of it is NULL. */
    private static double @Nullable [][] read(@Nullable Object matrix) {
        if (matrix == null
                || list(matrix).stream()
                        .anyMatch(row -> row == null || list(row).contains(null))) {
            return null;
        }
        return list(matrix).stream()
                .map(row -> list(row).stream()
                        .mapToDouble(number -> ((Number) number).doubleValue())
                        .toArray())
                .toArray(double[][]::new);
    }

    private static List<?> list(Object array) {
        return array instanceof scala.collection.Seq<?> seq ? CollectionConverters.asJava(seq) : (List<?>) array;
    }
}
