import dev.gpuops.AtomicOp;
import dev.gpuops.Direction;
import dev.gpuops.spark.ClusterCheck;
import dev.gpuops.spark.GpuOps;
import dev.gpuops.spark.RddKernel;
import dev.gpuops.spark.RddMatmul;
import dev.gpuops.spark.RddNearest;
import dev.gpuops.spark.RddScatter;
import dev.gpuops.spark.RddSort;
import dev.gpuops.spark.functions;
import java.util.List;
import org.apache.spark.SparkContext;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.SparkSession;
import scala.Tuple2;

/** Takes each way into GpuOps on a Spark that is too old, and prints what it is told. OldSparkRun runs it. */
final class OnOldSpark {
    private OnOldSpark() {}

    public static void main(String[] folder) throws InterruptedException {
        attempt(() -> builder().config("spark.plugins", "dev.gpuops.spark.GpuOpsPlugin").getOrCreate());
        attempt(() -> builder()
                .config("spark.sql.extensions", "dev.gpuops.spark.GpuOpsExtensions")
                .getOrCreate());
        SparkContext.getOrCreate().stop();
        SparkSession spark = builder().getOrCreate();
        JavaSparkContext context = JavaSparkContext.fromSparkContext(spark.sparkContext());
        Column id = new Column("id");
        attempt(() -> GpuOps.enable(spark));
        attempt(() -> GpuOps.sort(spark.range(1), id));
        attempt(() -> GpuOps.nearest(spark.range(1), spark.range(1), id, id, 1));
        attempt(() -> functions.gpu_sort(id, functions.named("dim", 1)));
        attempt(() -> GpuOps.sort(context.parallelizePairs(List.of(new Tuple2<>(1, 1))), Direction.ASCEND));
        JavaPairRDD<double[], double[]> pairs =
                context.parallelizePairs(List.of(new Tuple2<>(new double[1], new double[1])));
        attempt(() -> RddSort.of(double[].class).sort(pairs.values()));
        attempt(() -> RddMatmul.of(double[].class).strided(1, 1, 1).sum(pairs));
        attempt(() -> RddNearest.of(double[].class, 1).join(pairs, pairs));
        attempt(() -> RddKernel.map(pairs.values(), double[].class, double[].class, lane -> lane.value()));
        attempt(() -> RddScatter.ofLongs(AtomicOp.ADD, 1)
                .reduce(context.parallelizePairs(List.of(new Tuple2<>(0, 1)))));
        for (String source : List.of("arrow", "npy", "mat")) {
            attempt(() -> spark.read().format(source).load(folder[0]));
        }
        attempt(() -> spark.read().format("arrow").schema("x int").load(folder[0]));
        attempt(() -> spark.range(1).write().format("arrow").save(folder[0] + "/written"));
        spark.stop();
        System.setProperty("spark.master", "local");
        ClusterCheck.main(new String[0]);
    }

    private static SparkSession.Builder builder() {
        return SparkSession.builder().master("local");
    }

    private static void attempt(Runnable way) {
        try {
            way.run();
            System.out.println("no error");
        } catch (Throwable e) {
            System.out.println(e.getMessage());
        }
    }
}
