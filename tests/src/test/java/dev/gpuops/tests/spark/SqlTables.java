package dev.gpuops.tests.spark;

import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.stream.Stream;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF1;
import org.apache.spark.sql.api.java.UDF2;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import scala.collection.Seq;
import scala.jdk.javaapi.CollectionConverters;

/**
 * The table and the reference UDFs that the SQL test files use.
 *
 * <ul>
 *   <li>{@code t(id, g, a, b, w)}: a is 2x2, b is 2x3, and both are sometimes NULL; w is 1, 2 or 3 wide.
 *   <li>{@code naive(a, b)} multiplies two matrices, and {@code total(list)} adds up a list of them, by plain loops.
 * </ul>
 */
final class SqlTables {
    private static final DataType MATRIX = DataTypes.createArrayType(DataTypes.createArrayType(DataTypes.DoubleType));

    private SqlTables() {}

    static void create(SparkSession spark, String input, Path folder) {
        Random random = new Random(1);
        List<Row> rows = new ArrayList<>();
        for (int id = 0; id < 90; id++) {
            double[][] a = id % 11 == 5 ? null : matrix(random, 2, 2);
            double[][] b = id % 13 == 7 ? null : matrix(random, 2, 3);
            rows.add(RowFactory.create(
                    id, id % 7 == 6 ? null : "g" + id % 7, a, b, matrix(random, 1 + id % 2, 1 + id % 3)));
        }
        StructType schema = new StructType()
                .add("id", "int")
                .add("g", "string")
                .add("a", MATRIX)
                .add("b", MATRIX)
                .add("w", MATRIX);
        Dataset<Row> table = TestSpark.table(spark, schema, rows, 2);
        if (input.equals("parquet")) {
            table.write().mode("ignore").parquet(folder.resolve("t").toString());
            table = spark.read().parquet(folder.resolve("t").toString());
        }
        (input.equals("cached") ? table.cache() : table).createOrReplaceTempView("t");
        spark.udf()
                .register("naive", (UDF2<Seq<Seq<Double>>, Seq<Seq<Double>>, double[][]>) SqlTables::multiply, MATRIX);
        spark.udf().register("total", (UDF1<Seq<Seq<Seq<Double>>>, double[][]>) SqlTables::total, MATRIX);
    }

    private static double[][] matrix(Random random, int rows, int columns) {
        return Stream.generate(
                        () -> random.ints(columns, 1, 10).asDoubleStream().toArray())
                .limit(rows)
                .toArray(double[][]::new);
    }

    private static double[][] multiply(Seq<Seq<Double>> a, Seq<Seq<Double>> b) {
        if (a == null || b == null) {
            return null;
        }
        double[][] product = new double[a.size()][b.head().size()];
        for (int i = 0; i < a.size(); i++) {
            for (int j = 0; j < b.head().size(); j++) {
                for (int p = 0; p < b.size(); p++) {
                    product[i][j] += a.apply(i).apply(p) * b.apply(p).apply(j);
                }
            }
        }
        return product;
    }

    private static double[][] total(Seq<Seq<Seq<Double>>> matrices) {
        if (matrices.isEmpty()) {
            return null;
        }
        double[][] total =
                new double[matrices.head().size()][matrices.head().head().size()];
        for (Seq<Seq<Double>> matrix : CollectionConverters.asJava(matrices)) {
            for (int i = 0; i < total.length; i++) {
                for (int j = 0; j < total[i].length; j++) {
                    total[i][j] += matrix.apply(i).apply(j);
                }
            }
        }
        return total;
    }
}
