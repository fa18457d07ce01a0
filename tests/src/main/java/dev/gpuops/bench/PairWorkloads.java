package dev.gpuops.bench;

import static dev.gpuops.bench.Workload.sink;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.expr;
import static org.apache.spark.sql.functions.udf;

import dev.gpuops.Metric;
import dev.gpuops.bench.NearestWorkloads.Data;
import dev.gpuops.bench.NearestWorkloads.Sizes;
import dev.gpuops.bench.NearestWorkloads.Tables;
import dev.gpuops.bench.Workload.Runs;
import dev.gpuops.spark.GpuOps;
import dev.gpuops.spark.NearestOptions;
import java.util.List;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.function.Supplier;
import org.apache.spark.ml.linalg.SQLDataTypes;
import org.apache.spark.ml.linalg.Vector;
import org.apache.spark.ml.linalg.Vectors;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF1;
import org.apache.spark.sql.types.DataTypes;

/** The nearest join with a threshold, with a condition and among sparse vectors, and the search for duplicates. */
final class PairWorkloads {
    private static final NearestOptions L2 = NearestOptions.of(Metric.L2);
    private static final NearestOptions COSINE = NearestOptions.of(Metric.COSINE);
    private static final String PLAIN = "GpuOps, for the 10 nearest of all";
    private static final int SPARSE_WIDTH = 262_144;

    static final List<Workload> ALL = List.of(
            new Workload("nearest-threshold", PLAIN, PairWorkloads::threshold),
            new Workload("nearest-where", PLAIN, PairWorkloads::half),
            new Workload("nearest-unseen", PLAIN, PairWorkloads::unseen),
            new Workload("nearest-rare", "Spark's join on the condition alone", PairWorkloads::rare),
            new Workload("duplicates", "GpuOps, for each row's nearest", PairWorkloads::duplicates),
            new Workload("nearest-sparse", "scikit-learn's brute search", PairWorkloads::sparse));

    private PairWorkloads() {}

    private static Dataset<Row> join(Dataset<Row> queries, Dataset<Row> base, int k, NearestOptions options) {
        return GpuOps.nearest(queries.alias("q"), base.alias("b"), col("v"), col("v"), k, options)
                .select(col("q.id").as("query"), col("b.id"), col("score"));
    }

    /** The threshold is the median distance of the tenth neighbour of a few queries. */
    private static Runs threshold(SparkSession spark) {
        Tables tables = NearestWorkloads.LARGE.read(spark, Data.RANDOM);
        Dataset<Row> few = tables.queries().where("id < 50");
        double threshold = join(few, tables.base(), 10, L2)
                .groupBy("query")
                .max("score")
                .selectExpr("median(`max(score)`)")
                .first()
                .getDouble(0);
        Supplier<Dataset<Row>> within = () -> GpuOps.nearest(
                        tables.queries().alias("q"),
                        tables.base().alias("b"),
                        col("v"),
                        col("v"),
                        L2.withThreshold(threshold))
                .select(col("q.id").as("query"), col("b.id"), col("score"));
        Runnable check = () -> requireSameForSome(
                join(few, tables.base(), 1000, L2).where(col("score").leq(threshold)), within.get());
        return new Runs(sink(() -> tables.join(Metric.L2)), sink(within), tables::scan, check);
    }

    private static Runs half(SparkSession spark) {
        Tables tables = NearestWorkloads.LARGE.read(spark, Data.RANDOM);
        Supplier<Dataset<Row>> ours =
                () -> join(tables.queries(), tables.base(), 10, L2.withWhere(expr("(q.id + b.id) % 2 = 0")));
        Runnable check = () -> requireSameForSome(
                join(
                        tables.queries().where("id < 50 AND id % 2 = 0"),
                        tables.base().where("id % 2 = 0"),
                        10,
                        L2),
                ours.get().where("query % 2 = 0"));
        return new Runs(sink(() -> tables.join(Metric.L2)), sink(ours), tables::scan, check);
    }

    /** The hardest case, and the usual one for a recommender: the items that a query has seen are its 100 nearest. */
    private static Runs unseen(SparkSession spark) {
        Tables tables = NearestWorkloads.LARGE.read(spark, Data.RANDOM);
        Dataset<Row> seen = join(tables.queries(), tables.base(), 100, L2)
                .groupBy(col("query").as("id"))
                .agg(expr("collect_list(id) AS seen"));
        Dataset<Row> users =
                Inputs.saved(tables.queries().join(seen, "id").repartition(Inputs.PARTITIONS), "users", "parquet");
        Supplier<Dataset<Row>> ours =
                () -> join(users, tables.base(), 10, L2.withWhere(expr("NOT array_contains(seen, b.id)")));
        Dataset<Row> few = users.where("id < 50");
        Runnable check = () -> requireSameForSome(
                join(few, tables.base(), 110, L2).except(join(few, tables.base(), 100, L2)), ours.get());
        return new Runs(sink(() -> tables.join(Metric.L2)), sink(ours), tables::scan, check);
    }

    /** Ten pairs of each query pass, and Spark's join scores just those. */
    private static Runs rare(SparkSession spark) {
        Tables tables = new Sizes(2_000, 100_000, 384, 10).read(spark, Data.RANDOM);
        String condition = "(q.id + b.id) % 10000 = 0";
        Supplier<Dataset<Row>> sparks = () -> tables.queries()
                .alias("q")
                .join(tables.base().alias("b"), expr(condition))
                .selectExpr("q.id AS query", "b.id", "vector_l2_distance(q.v, b.v) AS score");
        Supplier<Dataset<Row>> ours = () -> join(tables.queries(), tables.base(), 10, L2.withWhere(expr(condition)));
        return new Runs(sink(sparks), sink(ours), tables::scan, () -> requireSameForSome(sparks.get(), ours.get()));
    }

    /** Every hundredth row is a copy of the one before it. */
    private static Runs duplicates(SparkSession spark) {
        UDF1<Long, float[]> vector = id -> Data.RANDOM.vector(id % 100 == 1 ? id - 1 : id, true, 384);
        Dataset<Row> table = Inputs.saved(
                spark.range(0, 100_000, 1, Inputs.PARTITIONS)
                        .withColumn(
                                "v",
                                udf(vector, DataTypes.createArrayType(DataTypes.FloatType, false))
                                        .apply(col("id"))),
                "copies",
                "parquet");
        Supplier<Dataset<Row>> ours =
                () -> GpuOps.duplicates(table, col("v"), col("id"), 0.9).drop("v");
        Runnable check = () -> Workload.requireEqual(
                RowFactory.create(1000L, 1000L),
                ours.get()
                        .selectExpr("count(duplicate_of)", "count_if(duplicate_of = id - 1)")
                        .first());
        return new Runs(sink(() -> join(table, table, 1, COSINE)), sink(ours), sink(() -> table), check);
    }

    private static Runs sparse(SparkSession spark) {
        Dataset<Row> queries = sparseTable(spark, 1_000);
        Dataset<Row> base = sparseTable(spark, 100_000);
        PythonPeer peer = new PythonPeer(
                "sparse_peer.py", 2, NearestWorkloads.folder(queries), NearestWorkloads.folder(base), "10");
        Supplier<Dataset<Row>> ours = () -> join(queries, base, 10, COSINE);
        Runnable check = () -> Workload.requireEqual(
                true,
                NearestWorkloads.isClose(
                        peer.answer(),
                        ours.get().selectExpr("sum(score)").first().getDouble(0)));
        return new Runs(peer, sink(ours), sink(() -> queries.union(base)), check);
    }

    private static Dataset<Row> sparseTable(SparkSession spark, int rows) {
        UDF1<Long, Vector> vector = id -> {
            SplittableRandom random = new SplittableRandom(id + rows);
            int[] indices =
                    random.ints(0, SPARSE_WIDTH).distinct().limit(20).sorted().toArray();
            return Vectors.sparse(
                    SPARSE_WIDTH, indices, random.doubles(indices.length).toArray());
        };
        return Inputs.saved(
                spark.range(0, rows, 1, Inputs.PARTITIONS)
                        .withColumn("v", udf(vector, SQLDataTypes.VectorType()).apply(col("id"))),
                "sparse-" + rows,
                "parquet");
    }

    /** Compares the pairs of the first 50 queries. */
    private static void requireSameForSome(Dataset<Row> expected, Dataset<Row> found) {
        Set<Row> pairs = Set.copyOf(found.where("query < 50").collectAsList());
        Workload.requireEqual(false, pairs.isEmpty());
        Workload.requireEqual(Set.copyOf(expected.where("query < 50").collectAsList()), pairs);
    }
}
