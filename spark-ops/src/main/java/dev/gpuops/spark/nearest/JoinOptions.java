package dev.gpuops.spark.nearest;

import dev.gpuops.ErrorClass;
import dev.gpuops.Metric;
import dev.gpuops.spark.nearest.search.TopK;
import java.math.BigInteger;
import java.util.List;
import java.util.stream.Stream;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.types.StructType;

/**
 * The options of a {@link MarkedJoin}, as they travel in its plan: a struct of constants, with a field for each option. A
 * new option is a new field, and a server that does not know a field refuses it by name.
 */
public final class JoinOptions {
    private static final String K = "k";
    private static final String METRIC = "metric";

    private JoinOptions() {}

    public static Column toColumn(Metric metric, int k) {
        return functions.struct(
                functions.lit(k).as(K), functions.lit(metric.name()).as(METRIC));
    }

    static TopK read(Expression struct) {
        StructType type = (StructType) struct.dataType();
        for (String name : type.fieldNames()) {
            if (!List.of(K, METRIC).contains(name)) {
                throw ErrorClass.INVALID_ARGUMENT.error(
                        "the option %s needs a newer GpuOps than this Spark Connect server has.", name);
            }
        }
        InternalRow values = (InternalRow) struct.eval(InternalRow.empty());
        int k = type.fieldIndex(K);
        return TopK.of(
                metric(values.getString(type.fieldIndex(METRIC))),
                BigInteger.valueOf(((Number) values.get(k, type.apply(k).dataType())).longValue()));
    }

    /** Older clients of Spark Connect send text such as "10 l2". */
    static TopK parse(String text) {
        String[] words = text.split(" ", 2);
        return TopK.of(metric(words[1]), new BigInteger(words[0]));
    }

    private static Metric metric(String name) {
        return Stream.of(Metric.values())
                .filter(known -> known.name().equalsIgnoreCase(name))
                .findAny()
                .orElseThrow(() -> ErrorClass.INVALID_ARGUMENT.error(
                        "metric is '%s', but must be 'l2', 'cosine' or 'inner_product'.", name));
    }
}
