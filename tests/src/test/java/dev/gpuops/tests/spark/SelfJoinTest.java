package dev.gpuops.tests.spark;

import static org.apache.spark.sql.functions.col;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.spark.GpuOps;
import java.util.List;
import java.util.function.UnaryOperator;
import org.apache.spark.sql.AnalysisException;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.SparkSession;
import org.assertj.core.api.ThrowableAssert.ThrowingCallable;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * In a self-join, a reference such as {@code t.col("id")} must either resolve to the correct side or raise Spark's
 * ambiguous self-join error.
 */
class SelfJoinTest {
    private static Dataset<Row> points(SparkSession spark) {
        return spark.range(0, 6, 1, 2).selectExpr("id", "array(float(id * id)) AS v");
    }

    private static Dataset<Row> nearest(Dataset<Row> queries, Dataset<Row> base) {
        return GpuOps.nearest(queries, base, col("v"), col("v"), 2);
    }

    private static void assertAmbiguous(ThrowingCallable query) {
        assertThatThrownBy(query).isInstanceOf(AnalysisException.class).hasMessageContaining("are ambiguous");
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aReferenceToABaseThatIsAlsoTheQueriesIsRefused(boolean hasPlugin) {
        Dataset<Row> t = points(hasPlugin ? TestSpark.sessionWithExtensions() : TestSpark.session());
        Dataset<Row> few = t.where("id < 2");
        assertAmbiguous(() -> few.join(t).select(few.col("id"), t.col("id")));
        assertAmbiguous(() -> nearest(few, t).select(few.col("id"), t.col("id")));
        assertAmbiguous(() -> nearest(few, t).where(few.col("id").notEqual(t.col("id"))));
        assertAmbiguous(() -> nearest(t, few).select(few.col("id")));
        assertThat(nearest(few, t).select(few.col("id")).collectAsList())
                .extracting(row -> row.getLong(0))
                .containsExactlyInAnyOrder(0L, 0L, 1L, 1L);

        Dataset<Row> byAliases =
                nearest(few.alias("q"), t.alias("b")).where("q.id != b.id").select("q.id", "b.id");
        assertThat(byAliases.collectAsList())
                .containsExactlyInAnyOrder(RowFactory.create(0L, 1L), RowFactory.create(1L, 0L));
        assertThat(byAliases.queryExecution().optimizedPlan().toString()).doesNotContain("Anti");
    }

    @Test
    void referencesToTwoTablesGiveEachSide() {
        SparkSession spark = TestSpark.session();
        Dataset<Row> queries = points(spark).where("id = 5");
        Dataset<Row> base = points(spark);
        assertThat(nearest(queries, base)
                        .select(queries.col("id"), base.col("id"))
                        .collectAsList())
                .containsExactlyInAnyOrder(RowFactory.create(5L, 5L), RowFactory.create(5L, 4L));
    }

    @Test
    void ourResultsAreRefusedInASelfJoinAsSparksAre() {
        Dataset<Row> t = points(TestSpark.session());
        for (UnaryOperator<Dataset<Row>> operator : List.<UnaryOperator<Dataset<Row>>>of(
                rows -> rows.sort("id"),
                rows -> GpuOps.sort(rows, col("id")),
                rows -> GpuOps.sort(rows.sort("v"), col("id")),
                rows -> GpuOps.sortWithinPartitions(rows, col("id")),
                rows -> GpuOps.sortWithIndex(rows, col("id")),
                rows -> nearest(rows, rows.select("v")))) {
            Dataset<Row> result = operator.apply(t);
            assertAmbiguous(() -> t.join(result).select(result.col("id")));
            assertAmbiguous(() -> result.join(t).select(t.col("id")));
        }
    }
}
