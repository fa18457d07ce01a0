package dev.gpuops.tests.compatibility;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.tests.compatibility.StoredData.Aggregate;
import dev.gpuops.tests.spark.TestSpark;
import java.nio.file.Path;
import java.util.List;
import org.apache.commons.io.FileUtils;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.FieldSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What the released bundle stored still opens, and goes on to the result that plain Spark gives. */
class StoredDataTest {
    private static final Path FIXTURES = TestSpark.ROOT.resolve("tests/compatibility");

    /** The checkpoint holds the state after batch 0, so only that state and batch 1 together give these totals. */
    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aStreamGoesOnFromItsCheckpoint(boolean grouped, @TempDir Path checkpoint) throws Exception {
        Path stored = FIXTURES.resolve("checkpoints").resolve(StoredData.checkpointName(grouped));
        FileUtils.copyDirectory(stored.toFile(), checkpoint.toFile());
        SparkSession spark = TestSpark.session();
        List<Row> found =
                StoredData.runNextBatch(spark, grouped, checkpoint).sort("g").collectAsList();

        Dataset<Row> bothBatches = spark.range(2L * StoredData.ROWS_PER_BATCH).toDF("value");
        List<Row> expected = StoredData.aggregate(bothBatches, grouped, Aggregate::plain)
                .sort("g")
                .collectAsList();
        assertThat(found).hasSize(grouped ? 3 : 1);
        for (int group = 0; group < found.size(); group++) {
            for (int i = 0; i < StoredData.AGGREGATES.size(); i++) {
                assertThat(TestSpark.plain(found.get(group).get(i + 1)))
                        .as("%s in group %d", StoredData.AGGREGATES.get(i).ours(), group)
                        .isEqualTo(TestSpark.plain(expected.get(group).get(i + 1)));
            }
        }
    }

    @ParameterizedTest
    @FieldSource("dev.gpuops.tests.compatibility.StoredData#ARROW_FILES")
    void anArrowFileHoldsWhatWasWritten(String name) {
        SparkSession spark = TestSpark.session();
        Dataset<Row> written = StoredData.table(spark);
        Dataset<Row> read = spark.read()
                .format("arrow")
                .load(FIXTURES.resolve("arrow").resolve(name + ".arrow").toString());
        assertThat(read.schema().catalogString()).isEqualTo(written.schema().catalogString());
        assertThat(read.toJSON().collectAsList()).isEqualTo(written.toJSON().collectAsList());

        String timesVector = "transform(c16, row -> row[0] * 3 + row[1])";
        assertThat(TestSpark.onDevice(() -> TestSpark.plain(
                        read.selectExpr("gpu_matmul(c16, array(3d, 1d))").collectAsList())))
                .isEqualTo(TestSpark.plain(written.selectExpr(timesVector).collectAsList()));
    }
}
