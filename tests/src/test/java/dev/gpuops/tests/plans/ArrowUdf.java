package dev.gpuops.tests.plans;

import dev.gpuops.tests.Command;
import dev.gpuops.tests.spark.TestSpark;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Base64;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Stream;
import org.apache.spark.api.python.SimplePythonFunction;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.PythonUDF;
import org.apache.spark.sql.types.DataType;
import scala.collection.immutable.Seq;

/**
 * The SQL function {@code arrow_udf}, which sends its argument through a Python worker as Arrow batches and gives it
 * back unchanged. The workers run in the virtual environment of the Python tests.
 */
final class ArrowUdf {
    /** The columns whose types {@code arrow_udf} accepts. */
    static final List<Column> COLUMNS =
            Stream.of("n", "v", "m", "a", "s", "p").map(Column::named).toList();

    /**
     * The value of Spark's {@code PythonEvalType} for a scalar Arrow UDF. It is copied here because Spark 4.0 lacks it.
     */
    private static final int SCALAR_ARROW_UDF = 250;

    private static final String PICKLE = """
            import base64, json, sys
            from pyspark import cloudpickle
            from pyspark.sql.types import StructType
            print(sys.executable)
            print("%d.%d" % sys.version_info[:2])
            for text in sys.argv[1:]:
                field = {"name": "value", "type": json.loads(text)}
                result = StructType.fromJson({"fields": [field]})[0].dataType
                print(base64.b64encode(cloudpickle.dumps((lambda batch: batch, result))).decode())
            """;

    private final String python;
    private final String version;
    private final Map<DataType, byte[]> pickles = new HashMap<>();

    ArrowUdf(Path folder) {
        List<DataType> types =
                COLUMNS.stream().map(column -> column.type().asNullable()).toList();
        List<String> lines = Command.of(folder, "bash", "-ec", "source \"$0\" >&2; exec python \"$@\"")
                .and(TestSpark.ROOT.resolve("tests/python/venv.sh"), "-c", PICKLE)
                .and(types.stream().map(DataType::json).toArray())
                .run()
                .success()
                .lines()
                .toList();
        python = lines.get(0);
        version = lines.get(1);
        for (int i = 0; i < types.size(); i++) {
            pickles.put(types.get(i), Base64.getDecoder().decode(lines.get(2 + i)));
        }
    }

    void register(SparkSession spark) {
        spark.sessionState().functionRegistry().createOrReplaceTempFunction("arrow_udf", this::call, "python_udf");
    }

    private Expression call(Seq<Expression> arguments) {
        DataType type = arguments.head().dataType().asNullable();
        byte[] pickle = Objects.requireNonNull(pickles.get(type), type.sql());
        Map<String, String> environment = new HashMap<>(Map.of("OPENBLAS_NUM_THREADS", "1"));
        return new PythonUDF(
                "arrow_udf",
                new SimplePythonFunction(
                        pickle, environment, new ArrayList<>(), python, version, new ArrayList<>(), null),
                type,
                arguments,
                SCALAR_ARROW_UDF,
                true,
                NamedExpression.newExprId());
    }
}
