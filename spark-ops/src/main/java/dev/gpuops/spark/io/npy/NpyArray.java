package dev.gpuops.spark.io.npy;

import dev.gpuops.spark.column.Limits;
import dev.gpuops.spark.column.SqlElement;
import dev.gpuops.spark.io.ColumnReader;
import dev.gpuops.spark.io.FileVector;
import dev.gpuops.spark.io.Options;
import dev.gpuops.spark.io.ReadErrors;
import dev.gpuops.spark.io.Region;
import dev.gpuops.spark.io.StoredType;
import dev.gpuops.spark.io.Tensor;
import dev.gpuops.spark.io.Vectors;
import java.io.IOException;
import java.math.BigInteger;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.types.TimestampNTZType;
import org.apache.spark.sql.types.TimestampType;

/**
 * One array in NumPy's format. Its first axis gives the rows. An array with no axes is a scalar, which is repeated in
 * every row.
 */
final class NpyArray {
    private final long rows;
    private final boolean isSingle;
    private final Tensor tensor;
    private final boolean transposed;
    private final Region elements;
    private StoredType element;

    NpyArray(Region file, Options options) throws IOException {
        NpyHeader header = NpyHeader.read(file);
        NpyType type = NpyType.of(header.type(), options);
        element = type.values();
        isSingle = header.shape().length == 0;
        long[] shape = isSingle ? new long[] {1} : header.shape();
        rows = shape[0];
        int rank = shape.length - 1;
        transposed = header.isFortran() && rank > 0;
        tensor = transposed
                ? new Tensor(
                        IntStream.range(0, rank).mapToLong(i -> shape[rank - i]).toArray(),
                        IntStream.range(0, rank).map(i -> rank - 1 - i).toArray())
                : new Tensor(Arrays.copyOfRange(shape, 1, shape.length));

        long rowBytes = (long) tensor.elements() * type.width();
        Limits.require((double) rowBytes, "of " + rowBytes + " bytes in each row");
        Region stored = file.part(header.bytes(), file.size() - header.bytes());
        BigInteger claimed = BigInteger.valueOf(rows).multiply(BigInteger.valueOf(rowBytes));
        if (!claimed.equals(BigInteger.valueOf(stored.size())) || (rowBytes == 0 && rows > Integer.MAX_VALUE)) {
            throw ReadErrors.corrupt(
                    "its shape %s takes %d bytes, but it holds %d", Arrays.toString(shape), claimed, stored.size());
        }
        elements = transposed ? Reordered.fromFortran(stored, rows, tensor, type.width()) : stored;
    }

    boolean isSingle() {
        return isSingle;
    }

    long rows() {
        return rows;
    }

    long bytes() {
        return elements.size();
    }

    boolean isTransposed() {
        return transposed;
    }

    /**
     * Adapts the element type to {@code wanted} where NumPy's types are less specific than Spark's. NumPy has one type
     * for timestamps with and without a time zone, and always stores the real part of a complex number first.
     */
    void readAs(DataType wanted) {
        StoredType stored = element;
        if (wanted instanceof TimestampType && stored.type() instanceof TimestampNTZType) {
            element = new StoredType(wanted, stored.reader());
        } else if (wanted instanceof StructType parts
                && SqlElement.isComplex(parts)
                && stored.type() instanceof StructType own
                && SqlElement.isComplex(own)) {
            int swap = SqlElement.realField(parts) ^ SqlElement.realField(own);
            StructType type = new StructType()
                    .add(parts.apply(0).name(), own.apply(swap).dataType())
                    .add(parts.apply(1).name(), own.apply(1 - swap).dataType());
            element = new StoredType(type, data -> slice -> {
                FileVector pairs = stored.reader().apply(data).read(slice);
                return new Vectors.FileStructVector(
                        type, slice, List.of(pairs.getChild(swap), pairs.getChild(1 - swap)));
            });
        }
    }

    DataType type() {
        return tensor.typeOf(element.type());
    }

    ColumnReader reader() {
        ColumnReader reader = tensor.nest(element.reader().apply(elements));
        return isSingle ? reader.repeated() : reader;
    }
}
