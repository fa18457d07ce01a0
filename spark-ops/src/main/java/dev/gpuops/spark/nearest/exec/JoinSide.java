package dev.gpuops.spark.nearest.exec;

import dev.gpuops.ElementType;
import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.MllibCodec;
import dev.gpuops.spark.column.SqlCodec;
import dev.gpuops.spark.execution.Projections;
import java.io.Serializable;
import java.util.List;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.types.UserDefinedType;
import org.apache.spark.unsafe.types.UTF8String;

/**
 * What the columns of the queries, or of the base, are to the join.
 *
 * @param vector the ordinal of an array of floats or doubles, or of an MLlib vector
 * @param key the ordinal of a column whose bytes are equal just when the equality keys are, or {@link #ABSENT}
 * @param kept the ordinals of the columns that go to the output
 * @param position the ordinal of each row's place in the whole input, or {@link #ABSENT} if rows are still in their place
 */
public record JoinSide(StructType schema, int vector, int key, List<Integer> kept, int position)
        implements Serializable {
    public static final int ABSENT = -1;

    /**
     * The position of a partition's first row. A position is {@code (partitionId << 40) + rowIndex}, which orders all
     * rows without a count of the earlier partitions.
     */
    static long firstPosition(int partition) {
        return (long) partition << 40;
    }

    /** This side with a last column that holds each row's position. */
    JoinSide numbered() {
        return new JoinSide(schema.add("position", DataTypes.LongType), vector, key, kept, schema.size());
    }

    public boolean hasKey() {
        return key != ABSENT;
    }

    /** A view of an {@code UnsafeRow}'s key. It is empty if the key is NULL, and only then. */
    UTF8String keyOf(InternalRow row) {
        return row.isNullAt(key) ? UTF8String.EMPTY_UTF8 : row.getUTF8String(key);
    }

    /** The order in which a task meets keys. */
    static int compareKeys(UTF8String a, UTF8String b) {
        int byHash = Integer.compare(a.hashCode(), b.hashCode());
        return byHash != 0 ? byHash : a.binaryCompare(b);
    }

    Codec codec() {
        DataType type = schema.apply(vector).dataType();
        return type instanceof UserDefinedType<?> mllib
                ? MllibCodec.of(mllib.userClass(), true)
                : SqlCodec.of(1, isOfFloats(type) ? ElementType.FLOAT32 : ElementType.FLOAT64);
    }

    public static boolean isOfFloats(DataType type) {
        return type instanceof ArrayType array && array.elementType().equals(DataTypes.FloatType);
    }

    List<DataType> keptTypes() {
        return kept.stream().map(column -> schema.apply(column).dataType()).toList();
    }

    UnsafeProjection newKeptProjection() {
        return Projections.unsafe(kept.stream()
                .<Expression>map(column ->
                        new BoundReference(column, schema.apply(column).dataType(), true))
                .toList());
    }
}
