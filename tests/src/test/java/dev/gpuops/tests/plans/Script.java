package dev.gpuops.tests.plans;

import static org.apache.spark.sql.functions.lit;

import java.io.File;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;
import org.apache.commons.io.FileUtils;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;

/**
 * Builds a generated query in a session that has GpuOps. Steps that SQL cannot express use the Dataset API, and the SQL
 * reads their results as temporary views. Closing the script unpersists its caches and deletes its files.
 */
final class Script implements AutoCloseable {
    private static final AtomicLong SERIAL = new AtomicLong();

    private final SparkSession spark;
    private final Path folder;
    private final List<Runnable> cleanUps = new ArrayList<>();

    Script(SparkSession spark, Path folder) {
        this.spark = spark;
        this.folder = folder;
    }

    /** A step of a query, and the view that holds its result. */
    private record View(String name, String description, Construct.Step step, List<String> slots) {}

    /** The query as a person reads it: a line for each view, and then the SQL. */
    static String text(Query query) {
        StringBuilder views = new StringBuilder();
        String sql = sql(query, "", view -> views.append(view.name + " = " + view.description + "\n"));
        return views + sql;
    }

    Dataset<Row> build(Query query) {
        // View names are unique to the session. Replacing a view uncaches every plan that reads a view of that name, in
        // any session. If that drops a cached OFFSET while an adaptive query reads it, Spark treats it as empty.
        return spark.sql(sql(
                query,
                "_" + System.identityHashCode(spark),
                view -> view.step
                        .apply(spark.sql(view.slots.get(0)), view.slots.subList(1, view.slots.size()), this)
                        .createOrReplaceTempView(view.name)));
    }

    private static String sql(Query query, String suffix, Consumer<View> define) {
        List<String> columns = query.columns();
        AtomicLong views = new AtomicLong();
        return query.tree().render((construct, slots) -> {
            String text = Query.fill(construct.template(), slots, columns);
            if (construct.step() == null) {
                return text;
            }
            String name = "view" + views.incrementAndGet() + suffix;
            define.accept(new View(name, text, construct.step(), slots));
            return "SELECT * FROM " + name;
        });
    }

    /**
     * Caches the input. All sessions share Spark's cache, so an always-true filter with a unique literal makes the plan
     * distinct, and keeps other queries from matching this entry.
     */
    Dataset<Row> cache(Dataset<Row> input) {
        Dataset<Row> cached =
                input.where(lit(SERIAL.incrementAndGet()).isNotNull()).cache();
        cleanUps.add(cached::unpersist);
        return cached;
    }

    Dataset<Row> writeAndRead(Dataset<Row> input, String format, String... partitionColumns) {
        File files = folder.resolve("written" + SERIAL.incrementAndGet()).toFile();
        cleanUps.add(() -> FileUtils.deleteQuietly(files));
        input.write().format(format).partitionBy(partitionColumns).save(files.getPath());
        return spark.read().format(format).schema(input.schema()).load(files.getPath());
    }

    @Override
    public void close() {
        cleanUps.forEach(Runnable::run);
    }
}
