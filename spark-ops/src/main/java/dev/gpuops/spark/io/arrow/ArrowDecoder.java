package dev.gpuops.spark.io.arrow;

import dev.gpuops.spark.column.Nesting;
import dev.gpuops.spark.io.ColumnReader;
import dev.gpuops.spark.io.FileTable;
import dev.gpuops.spark.io.FileVector;
import dev.gpuops.spark.io.GatheredVector;
import dev.gpuops.spark.io.NumberVector;
import dev.gpuops.spark.io.Options;
import dev.gpuops.spark.io.ReadErrors;
import dev.gpuops.spark.io.Region;
import dev.gpuops.spark.io.Slice;
import dev.gpuops.spark.io.StoredType;
import dev.gpuops.spark.io.Tensor;
import dev.gpuops.spark.io.Vectors;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.Function;
import java.util.stream.IntStream;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.arrow.vector.types.pojo.ArrowType;
import org.apache.arrow.vector.types.pojo.DictionaryEncoding;
import org.apache.arrow.vector.types.pojo.Field;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/**
 * The Spark type of an Arrow field, and how to read the field from a record batch. {@link ArrowScalars} has the
 * decoders of the non-nested types.
 */
record ArrowDecoder(DataType type, Opener opener) {
    @FunctionalInterface
    interface Opener {
        /** Takes the field's nodes and buffers from the batch. */
        ColumnReader open(ArrowBatch batch) throws IOException;
    }

    /** Returns the decoder of a field that has a validity bitmap before the buffers that {@code values} takes. */
    static ArrowDecoder nullable(DataType type, Opener values) {
        return new ArrowDecoder(type, batch -> batch.nullable(() -> values.open(batch)));
    }

    /**
     * Returns the decoder of a field. A struct, at any depth, is read with the fields of the corresponding struct in
     * {@code wanted}. Where {@code wanted} has no struct, it is read with the fields that the file has.
     */
    static ArrowDecoder of(Field field, DataType wanted, Options options) {
        ArrowDecoder values = valuesOf(field, Nesting.of(wanted).element(), options);
        return field.getDictionary() == null ? values : indices(field.getDictionary(), values);
    }

    private static ArrowDecoder valuesOf(Field field, DataType wanted, Options options) {
        ArrowType type = field.getType();
        // A stream could replace the inner dictionary while the outer dictionary still points into it.
        if (field.getDictionary() != null && holdsDictionary(field)) {
            throw ReadErrors.unsupported("dictionary of dictionaries");
        }
        Function<DataType, ArrowDecoder> entries =
                inner -> of(field.getChildren().get(0), inner, options);
        return switch (type.getTypeID()) {
            case Struct -> struct(field, wanted, options);
            case List, LargeList -> {
                ArrowDecoder elements = entries.apply(wanted);
                int offsetWidth = type instanceof ArrowType.LargeList ? Long.BYTES : Integer.BYTES;
                yield lists(DataTypes.createArrayType(elements.type()), elements, offsetWidth);
            }
            case Map -> {
                ArrowDecoder pairs = entries.apply(wanted);
                StructType pair = (StructType) pairs.type();
                DataType map = DataTypes.createMapType(
                        pair.apply(0).dataType(), pair.apply(1).dataType());
                yield lists(map, pairs, Integer.BYTES);
            }
            case FixedSizeList ->
                tensors(Tensor.of(field, ((ArrowType.FixedSizeList) type).getListSize()), entries.apply(wanted));
            default -> ArrowScalars.of(type, wanted, options);
        };
    }

    private static boolean holdsDictionary(Field field) {
        return field.getChildren().stream().anyMatch(child -> child.getDictionary() != null || holdsDictionary(child));
    }

    private static ArrowDecoder indices(DictionaryEncoding encoding, ArrowDecoder values) {
        int width = StoredType.integer(encoding.getIndexType().getBitWidth() / Byte.SIZE, false)
                .type()
                .defaultSize();
        long mask = encoding.getIndexType().getIsSigned() ? -1 : -1L >>> (Long.SIZE - Byte.SIZE * width);
        return nullable(values.type(), batch -> {
            Region data = batch.buffer();
            return slice -> {
                ArrowBuf indices = slice.read(data, width);
                List<FileVector> dictionary = batch.dictionaries().values(encoding.getId(), values);
                return GatheredVector.from(
                        values.type(), slice, dictionary, i -> NumberVector.get(indices, i, width) & mask);
            };
        });
    }

    private static ArrowDecoder lists(DataType type, ArrowDecoder entries, int offsetWidth) {
        return nullable(type, batch -> {
            Region stored = batch.buffer();
            ColumnReader reader = entries.opener().open(batch);
            return slice -> {
                long[] offsets = slice.offsets(stored, offsetWidth);
                Slice inner = slice.inner(offsets[0], offsets[slice.count()] - offsets[0]);
                return new Vectors.FileListVector(type, slice, offsets, reader.read(inner));
            };
        });
    }

    /**
     * Returns the decoder of a struct. Fields are matched by name, as in Parquet: a wanted field that the file lacks is
     * NULL, and a stored field that is not wanted is skipped.
     */
    private static ArrowDecoder struct(Field field, DataType wanted, Options options) {
        List<Field> stored = field.getChildren();
        List<String> names = stored.stream().map(ArrowDecoder::nameOf).toList();
        List<String> given = wanted instanceof StructType struct ? List.of(struct.fieldNames()) : names;
        int[] sources = IntStream.range(0, given.size())
                .map(i -> given.equals(names) ? i : FileTable.find(names, given.get(i)))
                .toArray();
        Map<Integer, ArrowDecoder> children = new HashMap<>();
        StructField[] fields = new StructField[sources.length];
        for (int i = 0; i < fields.length; i++) {
            DataType inner = wanted instanceof StructType struct
                    ? struct.apply(i).dataType()
                    : wanted instanceof MapType map ? (i == 0 ? map.keyType() : map.valueType()) : DataTypes.NullType;
            DataType read = sources[i] < 0
                    ? inner
                    : children.computeIfAbsent(sources[i], source -> of(stored.get(source), inner, options))
                            .type();
            fields[i] = DataTypes.createStructField(given.get(i), read, true);
        }
        StructType type = new StructType(fields);
        return nullable(type, batch -> {
            Map<Integer, ColumnReader> readers = new HashMap<>();
            for (int source = 0; source < stored.size(); source++) {
                ArrowDecoder child = children.get(source);
                if (child == null) {
                    batch.skip(stored.get(source));
                } else {
                    readers.put(source, child.opener().open(batch));
                }
            }
            return slice -> {
                List<FileVector> vectors = new ArrayList<>();
                for (int i = 0; i < fields.length; i++) {
                    ColumnReader reader = readers.get(sources[i]);
                    Slice inner = slice.inner(slice.from(), slice.count());
                    vectors.add(reader == null ? new Vectors.Nulls(fields[i].dataType(), inner) : reader.read(inner));
                }
                return new Vectors.FileStructVector(type, slice, vectors);
            };
        });
    }

    static String nameOf(Field field) {
        return Objects.requireNonNullElse(field.getName(), "");
    }

    private static ArrowDecoder tensors(Tensor tensor, ArrowDecoder element) {
        return nullable(
                tensor.typeOf(element.type()),
                batch -> tensor.nestStored(element.type(), element.opener().open(batch)));
    }
}
