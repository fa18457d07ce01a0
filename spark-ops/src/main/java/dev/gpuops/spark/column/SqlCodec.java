package dev.gpuops.spark.column;

import dev.gpuops.ElementType;
import java.util.List;
import org.apache.spark.sql.catalyst.types.DataTypeUtils;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.BooleanType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.NullType;
import org.apache.spark.sql.types.StructType;

/**
 * The codec of Spark SQL's numbers, and of its arrays of any depth. Arrays may be ragged and hold NULLs.
 *
 * @param fields the ordinal of the field to read in each nested struct, outermost first
 * @param leaf the type reached after descending through the arrays and those fields
 * @param unsigned whether integers are zero-extended when they are widened
 */
public record SqlCodec(
        DataType dataType,
        List<Integer> fields,
        int rank,
        DataType leaf,
        Storage storage,
        boolean unsigned,
        ElementType elementType)
        implements Codec {
    /** How a leaf value is stored in the column's numbers. */
    enum Storage {
        /** Copied with the same bits that it has in Spark's rows. */
        VERBATIM,
        /** Widened to the element type, or made a complex number. */
        CONVERTED,
        /** A string, stored as a list of its bytes, which adds one level of lists. */
        TEXT,
        /** Replaced by a zero, so that the column carries only lengths and NULLs. */
        OPAQUE
    }

    public static SqlCodec of(DataType type) {
        return of(type, List.of(), false);
    }

    /**
     * Returns a codec that copies the bits of numbers, booleans, dates, timestamps and decimals of up to 18 digits. Any
     * other leaf type is stored as {@code OPAQUE}.
     */
    public static SqlCodec of(DataType type, List<Integer> fields, boolean unsigned) {
        int rank = 0;
        DataType leaf = type;
        for (int field = 0; leaf instanceof ArrayType || field < fields.size(); ) {
            rank += leaf instanceof ArrayType ? 1 : 0;
            leaf = leaf instanceof ArrayType array
                    ? array.elementType()
                    : ((StructType) leaf).apply(fields.get(field++)).dataType();
        }
        DataType stored = leaf instanceof BooleanType ? DataTypes.ByteType : SqlElement.storedAs(leaf);
        if (stored == null) {
            // An array of NullType has 8 bytes for each element in Spark's rows.
            ElementType zeros = leaf instanceof NullType ? ElementType.INT64 : ElementType.INT8;
            return new SqlCodec(type, fields, rank, leaf, Storage.OPAQUE, false, zeros);
        }
        return new SqlCodec(
                type, fields, rank, leaf, Storage.VERBATIM, unsigned, SqlElement.elementType(stored, unsigned, false));
    }

    /** Returns the codec for arrays of the SQL type that corresponds to {@code type}, with no NULL elements. */
    public static SqlCodec of(int rank, ElementType type) {
        return converting(rank, SqlElement.sqlType(type), false, type);
    }

    /** Returns the codec for arrays of real or complex numbers that are widened to {@code type}. */
    public static SqlCodec converting(int rank, DataType leaf, boolean unsigned, ElementType type) {
        boolean isOwn = DataTypeUtils.sameType(SqlElement.sqlType(type), leaf);
        DataType element = isOwn ? SqlElement.sqlType(type) : leaf;
        DataType nested = element;
        for (int level = 0; level < rank; level++) {
            nested = DataTypes.createArrayType(nested, false);
        }
        Storage storage = isOwn && !type.isComplex() ? Storage.VERBATIM : Storage.CONVERTED;
        return new SqlCodec(nested, List.of(), rank, element, storage, isOwn ? type.isUnsigned() : unsigned, type);
    }

    /** Returns the codec for strings, or for arrays of strings. */
    public static SqlCodec text(DataType type) {
        Nesting nesting = Nesting.of(type);
        return new SqlCodec(
                type, List.of(), nesting.rank() + 1, nesting.element(), Storage.TEXT, false, ElementType.UINT8);
    }

    /** Whether innermost arrays can be copied whole. */
    public boolean isPlain() {
        return storage == Storage.VERBATIM && fields.isEmpty();
    }

    /** Returns the codec for the elements of this codec's arrays. */
    public SqlCodec ofElements() {
        return new SqlCodec(
                ((ArrayType) dataType).elementType(), fields, rank - 1, leaf, storage, unsigned, elementType);
    }

    @Override
    public int firstIndex() {
        return 1;
    }

    @Override
    public boolean reads(Codec result) {
        return result instanceof SqlCodec written
                && (storage == Storage.VERBATIM || storage == Storage.CONVERTED)
                && fields.isEmpty()
                && written.storage == storage
                && written.rank == rank
                && written.elementType == elementType;
    }

    @Override
    public SqlAppender newAppender() {
        return new SqlAppender(this);
    }
}
