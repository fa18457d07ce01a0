package dev.gpuops.spark.execution;

import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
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
        UnsafeProjection direct = create(bound);
        List<BoundReference> read = new ArrayList<>();
        bound.stream()
                .filter(expression -> !(expression instanceof BoundReference))
                .forEach(expression -> addReferences(expression, read));
        if (read.stream()
                .noneMatch(field -> Stream.of(ArrayType.class, MapType.class, StructType.class)
                        .anyMatch(kind -> kind.isInstance(field.dataType())))) {
            return direct;
        }
        // Lambdas and other interpreted code read a NULL inside a columnar array as a value, so they get a copy of the
        // row.
        bound.forEach(expression -> addReferences(expression, read));
        int width = read.stream().mapToInt(BoundReference::ordinal).max().orElseThrow() + 1;
        List<Expression> fields = new ArrayList<>(Collections.nCopies(width, new Literal(null, DataTypes.NullType)));
        read.forEach(field -> fields.set(field.ordinal(), field));
        UnsafeProjection copy = create(fields);
        return new UnsafeProjection() {
            @Override
            public UnsafeRow apply(InternalRow row) {
                return direct.apply(row instanceof ColumnarBatchRow ? copy.apply(row) : row);
            }
        };
    }

    private static void addReferences(Expression tree, List<BoundReference> references) {
        if (tree instanceof BoundReference field) {
            references.add(field);
        }
        CollectionConverters.asJava(tree.children()).forEach(child -> addReferences(child, references));
    }

    private static UnsafeProjection create(List<Expression> bound) {
        UnsafeProjection projection = (UnsafeProjection)
                UnsafeProjection.create(CollectionConverters.asScala(bound).toList());
        projection.initialize(TaskContext.getPartitionId());
        return projection;
    }
}
