package dev.gpuops.spark.tablesort;

import dev.gpuops.spark.execution.Projections;
import dev.gpuops.spark.plan.Scala;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.BindReferences;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.SortOrder;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.package$;
import org.apache.spark.sql.types.DataTypes;
import org.jspecify.annotations.Nullable;
import scala.collection.immutable.Seq;

/**
 * The columns of the rows that a sort stores, and which of them are its keys.
 *
 * @param columns expressions bound to the input: the input's columns, the position if any, then the computed keys
 * @param outputColumns the number of columns before the computed keys
 */
record SortSchema(List<Expression> columns, int inputColumns, int outputColumns, RowFormat format, List<SortKey> keys)
        implements Serializable {
    /** @param withPosition adds a bigint column of zeros after the input's, for the shuffle to fill in */
    static SortSchema of(Seq<Attribute> input, Seq<SortOrder> order, boolean withPosition) {
        List<Expression> columns = new ArrayList<>();
        for (Expression column : Scala.list(input)) {
            columns.add(new BoundReference(columns.size(), column.dataType(), true));
        }
        if (withPosition) {
            columns.add(new Literal(0L, DataTypes.LongType));
        }
        int outputColumns = columns.size();
        int[] ordinals = new int[order.size()];
        for (int i = 0; i < ordinals.length; i++) {
            Expression key =
                    BindReferences.bindReference(order.apply(i).child(), package$.MODULE$.AttributeSeq(input), false);
            ordinals[i] = key instanceof BoundReference column ? column.ordinal() : columns.size();
            if (!(key instanceof BoundReference)) {
                columns.add(key);
            }
        }
        RowFormat format = RowFormat.of(columns);
        List<SortKey> keys = IntStream.range(0, ordinals.length)
                .mapToObj(i -> SortKey.of(order.apply(i), ordinals[i], format))
                .toList();
        return new SortSchema(columns, input.size(), outputColumns, format, keys);
    }

    /** The schema of rows that hold only the keys, from the same input. */
    SortSchema keysOnly() {
        List<Expression> keyColumns =
                keys.stream().map(key -> columns.get(key.column())).toList();
        RowFormat keyFormat = RowFormat.of(keyColumns);
        List<SortKey> moved = IntStream.range(0, keys.size())
                .mapToObj(i -> keys.get(i).at(i, keyFormat))
                .toList();
        return new SortSchema(keyColumns, 0, 0, keyFormat, moved);
    }

    SortKey[] keyArray() {
        return keys.toArray(SortKey[]::new);
    }

    /** Turns a row of the input into a row of these columns. */
    UnsafeProjection fromInput() {
        return Projections.unsafe(columns);
    }

    /** Returns the projection that drops the computed keys from a stored row, or null if no key is computed. */
    @Nullable
    UnsafeProjection toOutput() {
        if (outputColumns == columns.size()) {
            return null;
        }
        return Projections.unsafe(IntStream.range(0, outputColumns)
                .<Expression>mapToObj(i -> new BoundReference(i, columns.get(i).dataType(), true))
                .toList());
    }
}
