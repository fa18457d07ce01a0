package dev.gpuops.bench;

import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.udf;

import java.io.File;
import java.util.SplittableRandom;
import org.apache.spark.SparkFiles;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF1;
import org.apache.spark.sql.types.DataTypes;

/** Seeded random input for the workloads. */
final class Inputs {
    static final int PARTITIONS = 4;

    private Inputs() {}

    /** The array that {@link #doubles} gives a row. */
    static double[] values(long id, int stream, int length) {
        return values(id * 16 + stream, length);
    }

    static double[] values(long seed, int length) {
        return new SplittableRandom(seed).doubles(length, -1, 1).toArray();
    }

    /** An array of random doubles for each {@code id}. Columns of different {@code stream}s differ. */
    static Column doubles(int stream, int length) {
        UDF1<Long, double[]> random = id -> values(id, stream, length);
        return udf(random, DataTypes.createArrayType(DataTypes.DoubleType, false))
                .apply(col("id"));
    }

    /** An array of 1 to {@code longest} random doubles for each {@code id}. */
    static Column raggedDoubles(int longest) {
        UDF1<Long, double[]> random = id -> values(id, new SplittableRandom(~id).nextInt(longest) + 1);
        return udf(random, DataTypes.createArrayType(DataTypes.DoubleType, false))
                .apply(col("id"));
    }

    /** A Parquet table of random {@code key}s and {@code value}s, both bigint. Keys are from 1 to a bound, or with 0 any. */
    static Dataset<Row> parquet(SparkSession spark, long rows, long keys) {
        Dataset<Row> table = spark.range(0, rows, 1, PARTITIONS)
                .selectExpr(
                        (keys == 0 ? "xxhash64(id)" : "pmod(xxhash64(id), " + keys + ") + 1") + " AS key",
                        "xxhash64(id, 1) AS value");
        return saved(table, "table-" + rows + "-" + keys, "parquet");
    }

    /** The table, as read from temporary files. */
    static Dataset<Row> saved(Dataset<Row> table, String name, String format) {
        String folder = new File(SparkFiles.getRootDirectory(), name + "." + format).getPath();
        table.write().mode("ignore").format(format).save(folder);
        // Each file is one partition.
        table.sparkSession().conf().set("spark.sql.files.minPartitionNum", PARTITIONS);
        return table.sparkSession().read().format(format).load(folder);
    }

    static Dataset<Row> cached(SparkSession spark, long rows, Column... columns) {
        Dataset<Row> input = spark.range(0, rows, 1, PARTITIONS).select(columns).cache();
        input.count();
        return input;
    }
}
