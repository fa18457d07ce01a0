package dev.gpuops.spark.io;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import dev.gpuops.spark.column.Limits;
import java.io.IOException;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.apache.arrow.vector.types.pojo.ArrowType;
import org.apache.arrow.vector.types.pojo.Field;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;

/**
 * The shape of each row of a column, and the order in which the row's elements are stored: C order, Fortran order, or
 * the permutation of an Arrow {@code fixed_shape_tensor}.
 */
public final class Tensor {
    private static final int MOST_DIMENSIONS = 64;

    private final int[] sizes;
    /** The stride of each dimension, in elements. */
    private final long[] strides;

    private final int elements;

    /** Dimension i of the tensor is dimension {@code order[i]} of an array in C's order, whose shape is {@code stored}. */
    public Tensor(long[] stored, int[] order) {
        if (stored.length > MOST_DIMENSIONS || LongStream.of(stored).anyMatch(size -> size < 0)) {
            throw ReadErrors.corrupt("it has a negative size, or more than %d dimensions", MOST_DIMENSIONS);
        }
        // A size of 0 counts as 1, because empty lists take memory in Spark too.
        double entries =
                LongStream.of(stored).mapToDouble(size -> Math.max(1, size)).reduce(1, (a, b) -> a * b);
        Limits.require(entries, "of the shape " + Arrays.toString(stored) + " in each row");
        long[] storedStrides = new long[stored.length];
        long stride = 1;
        for (int i = stored.length - 1; i >= 0; i--) {
            storedStrides[i] = stride;
            stride *= stored[i];
        }
        this.elements = (int) stride;
        this.sizes = IntStream.of(order).map(i -> (int) stored[i]).toArray();
        this.strides = IntStream.of(order).mapToLong(i -> storedStrides[i]).toArray();
    }

    public Tensor(long... shape) {
        this(shape, IntStream.range(0, shape.length).toArray());
    }

    /** Returns the shape of a fixed-size list: one dimension, unless the field is a {@code fixed_shape_tensor}. */
    public static Tensor of(Field field, int listSize) {
        Map<String, String> metadata = field.getMetadata();
        if (!"arrow.fixed_shape_tensor".equals(metadata.get(ArrowType.ExtensionType.EXTENSION_METADATA_KEY_NAME))) {
            return new Tensor(listSize);
        }
        try {
            ObjectMapper json = new ObjectMapper();
            JsonNode tensor = json.readTree(metadata.get(ArrowType.ExtensionType.EXTENSION_METADATA_KEY_METADATA));
            long[] shape = json.convertValue(tensor.required("shape"), long[].class);
            int[] plain = IntStream.range(0, shape.length).toArray();
            int[] order = tensor.hasNonNull("permutation")
                    ? json.convertValue(tensor.get("permutation"), int[].class)
                    : plain;
            if (!Arrays.equals(IntStream.of(order).sorted().toArray(), plain)
                    || new Tensor(shape).elements != listSize) {
                throw ReadErrors.corrupt("the tensor %s does not describe lists of %d", tensor, listSize);
            }
            return shape.length == 0 ? new Tensor(listSize) : new Tensor(shape, order);
        } catch (IOException e) {
            throw ReadErrors.corrupt(e, "the shape of its tensor cannot be parsed");
        }
    }

    public int elements() {
        return elements;
    }

    /** Maps an element's index in C order to its index in the stored order. */
    public long placeOf(int index) {
        long place = 0;
        int rest = index;
        for (int i = sizes.length - 1; i >= 0; i--) {
            place += rest % sizes[i] * strides[i];
            rest /= sizes[i];
        }
        return place;
    }

    public DataType typeOf(DataType element) {
        DataType type = element;
        for (int i = 0; i < sizes.length; i++) {
            type = DataTypes.createArrayType(type);
        }
        return type;
    }

    /** Returns a reader of nested lists of this shape, from a reader of the elements in C order. */
    public ColumnReader nest(ColumnReader flat) {
        ColumnReader reader = flat;
        for (int i = sizes.length - 1; i >= 0; i--) {
            reader = reader.inListsOf(sizes[i]);
        }
        return reader;
    }

    /** Nests a reader of elements that are in the order of the file, which may have its dimensions permuted. */
    public ColumnReader nestStored(DataType element, ColumnReader stored) {
        return nest(
                isInOrder()
                        ? stored
                        : slice -> GatheredVector.from(
                                element,
                                slice,
                                List.of(stored.read(slice)),
                                i -> i - i % elements + placeOf(i % elements)));
    }

    private boolean isInOrder() {
        long stride = 1;
        for (int i = sizes.length - 1; i >= 0; i--) {
            if (sizes[i] > 1 && strides[i] != stride) {
                return false;
            }
            stride *= sizes[i];
        }
        return true;
    }
}
