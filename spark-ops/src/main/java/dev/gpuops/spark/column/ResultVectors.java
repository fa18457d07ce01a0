package dev.gpuops.spark.column;

import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.arrow.memory.BufferAllocator;
import org.apache.arrow.vector.BitVectorHelper;
import org.apache.arrow.vector.FieldVector;
import org.apache.arrow.vector.ipc.message.ArrowFieldNode;
import org.apache.arrow.vector.types.pojo.ArrowType;
import org.apache.arrow.vector.types.pojo.Field;
import org.apache.arrow.vector.types.pojo.FieldType;
import org.apache.spark.sql.execution.vectorized.OnHeapColumnVector;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.BooleanType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DecimalType;
import org.apache.spark.sql.types.NumericType;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.ArrowUtils;
import org.apache.spark.sql.vectorized.ArrowColumnVector;
import org.apache.spark.sql.vectorized.ColumnVector;

/** Presents results on the host as Spark's column vectors. Arrays and structs are Arrow vectors over the results' own memory. */
public final class ResultVectors {
    private ResultVectors() {}

    /** Whether a type is a number or a boolean, which Spark reads faster from a column than from a row. */
    public static boolean isScalar(DataType type) {
        return type instanceof BooleanType || isNumber(type);
    }

    /** Whether a type has the same memory layout in Arrow as in a {@code Column}. */
    public static boolean isArrow(DataType type) {
        if (type instanceof StructType struct) {
            return !SqlElement.isComplex(struct)
                    && Stream.of(struct.fields()).allMatch(field -> isArrow(field.dataType()));
        }
        return type instanceof ArrayType array ? isArrow(array.elementType()) : isNumber(type);
    }

    /** Whether a value of this type may have a NULL as an element or a field, at any depth. */
    public static boolean mayHoldNulls(DataType type) {
        if (type instanceof StructType struct) {
            return Stream.of(struct.fields()).anyMatch(field -> field.nullable() || mayHoldNulls(field.dataType()));
        }
        return type instanceof ArrayType array && (array.containsNull() || mayHoldNulls(array.elementType()));
    }

    private static boolean isNumber(DataType type) {
        return type instanceof NumericType && !(type instanceof DecimalType);
    }

    /** Copies scalars into a vector, which must be empty, have their type, and have room for them. */
    public static ColumnVector fill(OnHeapColumnVector vector, Column.Numbers scalars) {
        scalars.buffer().copyTo(VectorReader.arrayOf(vector, scalars.buffer().type()), 0, scalars.count());
        scalars.nulls().stream().forEach(vector::putNull);
        return vector;
    }

    /** Wraps a result on the host as an Arrow vector, without copying its numbers. The caller closes the vector. */
    public static ArrowColumnVector wrap(Column column, DataType type, BufferAllocator allocator) {
        FieldVector vector = field("result", type).createVector(allocator);
        try {
            load(vector, column, allocator);
            return new ArrowColumnVector(vector);
        } catch (RuntimeException e) {
            vector.close();
            throw e;
        }
    }

    private static void load(FieldVector vector, Column column, BufferAllocator allocator) {
        int count = column.count();
        ArrowFieldNode node = new ArrowFieldNode(count, column.nulls().cardinality());
        try (ArrowBuf validity = allocator.buffer((count + 7L) / 8)) {
            validity.setOne(0, validity.capacity());
            column.nulls().stream().forEach(entry -> BitVectorHelper.unsetBit(validity, entry));
            if (column instanceof Column.Lists lists) {
                try (ArrowBuf offsets = allocator.buffer((count + 1L) * Integer.BYTES)) {
                    for (int list = 0; list <= count; list++) {
                        offsets.setInt((long) list * Integer.BYTES, lists.start(list));
                    }
                    vector.loadFieldBuffers(node, List.of(validity, offsets));
                }
                load(vector.getChildrenFromFields().get(0), lists.child(), allocator);
            } else if (column instanceof Column.Structs structs) {
                vector.loadFieldBuffers(node, List.of(validity));
                for (int i = 0; i < structs.fields().size(); i++) {
                    load(vector.getChildrenFromFields().get(i), structs.fields().get(i), allocator);
                }
            } else {
                vector.loadFieldBuffers(
                        node, List.of(validity, column.numbers().buffer().host()));
            }
        }
    }

    private static Field field(String name, DataType type) {
        if (type instanceof ArrayType array) {
            return new Field(
                    name, FieldType.nullable(ArrowType.List.INSTANCE), List.of(field("element", array.elementType())));
        }
        if (type instanceof StructType struct) {
            // Arrow keeps only one of several fields that share a name, so each field gets a unique name.
            List<Field> fields = IntStream.range(0, struct.size())
                    .mapToObj(i -> field("field" + i, struct.apply(i).dataType()))
                    .toList();
            return new Field(name, FieldType.nullable(ArrowType.Struct.INSTANCE), fields);
        }
        return Field.nullable(name, ArrowUtils.toArrowType(type, "UTC", false));
    }
}
