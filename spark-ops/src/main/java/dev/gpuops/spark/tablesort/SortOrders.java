package dev.gpuops.spark.tablesort;

import dev.gpuops.spark.column.SqlElement;
import dev.gpuops.spark.plan.Scala;
import dev.gpuops.spark.settings.Settings;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.spark.sql.catalyst.expressions.Ascending$;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.BitwiseXor;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NullsFirst$;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.catalyst.types.DataTypeUtils;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import scala.Option;
import scala.collection.immutable.Seq;

/** Builds lists of sort keys, and says which of them the device can sort by. */
final class SortOrders {
    private static final Logger LOG = LoggerFactory.getLogger(SortOrders.class);

    /** The unsupported key types that were already logged. A query is planned many times, but should warn once. */
    private static final Set<String> LOGGED = ConcurrentHashMap.newKeySet();

    private SortOrders() {}

    /** Creates a non-nullable bigint attribute, for positions or indices. */
    static Attribute bigint(String name) {
        return DataTypeUtils.toAttributes(new StructType().add(name, DataTypes.LongType, false))
                .head();
    }

    static Seq<SortOrder> by(Expression key) {
        return Scala.seqOf(new SortOrder(key, Ascending$.MODULE$, NullsFirst$.MODULE$, Scala.seqOf()));
    }

    static Seq<SortOrder> thenBy(Seq<SortOrder> order, Expression key) {
        return Scala.concat(order, by(key));
    }

    /**
     * Whether the GPU sort replaces a Spark sort by these keys: {@code spark.gpuops.sql.sort} must be on, and all keys
     * must be supported.
     */
    static boolean takesFromSpark(Seq<SortOrder> order) {
        return Settings.sortsSql(SQLConf.get()) && order.nonEmpty() && areSupported(order);
    }

    static boolean areSupported(Seq<SortOrder> order) {
        for (SortOrder key : Scala.list(order)) {
            if (SortKey.Encoding.of(key.dataType()) == null) {
                if (LOGGED.add(key.dataType().typeName())) {
                    LOG.warn(
                            "Spark's own sort runs, because GpuOps has no order for a key of {}.",
                            key.dataType().simpleString());
                }
                return false;
            }
        }
        return true;
    }

    /**
     * Rewrites an integer key so that it sorts as unsigned. Sign extension to a bigint preserves the unsigned order,
     * and flipping the sign bit then maps that order to the signed order.
     */
    static SortOrder asUnsigned(SortOrder key) {
        if (!SqlElement.isInteger(key.dataType())) {
            return key;
        }
        Expression flipped = new BitwiseXor(
                new Cast(key.child(), DataTypes.LongType, Option.empty()),
                new Literal(Long.MIN_VALUE, DataTypes.LongType));
        return new SortOrder(flipped, key.direction(), key.nullOrdering(), Scala.seqOf());
    }
}
