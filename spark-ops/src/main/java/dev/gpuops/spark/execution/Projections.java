package dev.gpuops.spark.execution;

import java.util.ArrayList;
import java.util.List;
import java.util.function.Function;
import java.util.stream.Stream;
import org.apache.spark.TaskContext;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.vectorized.ColumnarBatchRow;
import scala.jdk.javaapi.CollectionConverters;

/** Spark's generated projections, for the running task. */
public final class Projections {
    private Projections() {}

    /** Evaluates bound expressions into an {@code UnsafeRow}, which is valid until the next row. */
    public static UnsafeProjection unsafe(List<Expression> bound) {
        if (bound.isEmpty()) {
            UnsafeRow empty = UnsafeRow.createFromByteArray(0, 0);
            return of(row -> empty);
        }
        UnsafeProjection direct = generate(bound);
        if (bound.stream()
                .noneMatch(tree -> !(tree instanceof BoundReference) && tree.exists(Projections::isNestedField))) {
            return direct;
        }
        // Lambdas and other interpreted code read a NULL element of a columnar array as a value, so they get an
        // UnsafeRow copy of the row.
        List<Expression> fields = new ArrayList<>();
        bound.forEach(tree -> addFields(tree, fields));
        UnsafeProjection copy = generate(fields);
        return of(row -> direct.apply(row instanceof ColumnarBatchRow ? copy.apply(row) : row));
    }

    /**
     * Stores each field that {@code tree} reads at its ordinal in {@code fields}, and fills the gaps with NULL
     * literals.
     */
    private static void addFields(Expression tree, List<Expression> fields) {
        if (tree instanceof BoundReference field) {
            while (fields.size() <= field.ordinal()) {
                fields.add(new Literal(null, DataTypes.NullType));
            }
            fields.set(field.ordinal(), field);
        }
        CollectionConverters.asJava(tree.children()).forEach(child -> addFields(child, fields));
    }

    private static boolean isNestedField(Expression node) {
        return node instanceof BoundReference
                && Stream.of(ArrayType.class, MapType.class, StructType.class)
                        .anyMatch(kind -> kind.isInstance(node.dataType()));
    }

    private static UnsafeProjection generate(List<Expression> bound) {
        UnsafeProjection projection = (UnsafeProjection)
                UnsafeProjection.create(CollectionConverters.asScala(bound).toList());
        projection.initialize(TaskContext.getPartitionId());
        return projection;
    }

    private static UnsafeProjection of(Function<InternalRow, UnsafeRow> function) {
        return new UnsafeProjection() {
            @Override
            public UnsafeRow apply(InternalRow row) {
                return function.apply(row);
            }
        };
    }
}
