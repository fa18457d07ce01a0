package dev.gpuops.spark.io.arrow;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.io.ReadErrors;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.arrow.flatbuf.Decimal;
import org.apache.arrow.flatbuf.Endianness;
import org.apache.arrow.flatbuf.Int;
import org.apache.arrow.flatbuf.Schema;
import org.apache.arrow.flatbuf.Type;
import org.apache.arrow.vector.types.pojo.ArrowType;
import org.apache.arrow.vector.types.pojo.DictionaryEncoding;
import org.apache.arrow.vector.types.pojo.Field;
import org.apache.arrow.vector.types.pojo.FieldType;
import org.jspecify.annotations.Nullable;

/**
 * Parses an Arrow file's schema. Arrow's own parser refuses decimals of 32 and 64 bits, and would recurse into a field
 * that contains itself until the stack or the heap ran out. An extension type is parsed as its storage type.
 */
final class ArrowFields {
    private static final int MOST_DEPTH = 64;

    /** How many more fields and entries of metadata the header has room for. */
    private int budget;

    private ArrowFields(int budget) {
        this.budget = budget;
    }

    static List<Field> of(Schema stored) {
        if (stored.endianness() != Endianness.Little) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(" is big-endian Arrow, which cannot be read.");
        }
        ArrowFields parser = new ArrowFields(stored.getByteBuffer().capacity() / Integer.BYTES);
        List<Field> fields = new ArrayList<>();
        for (int i = 0; i < stored.fieldsLength(); i++) {
            fields.add(parser.parse(stored.fields(i), 1));
        }
        return fields;
    }

    private Field parse(org.apache.arrow.flatbuf.Field stored, int depth) {
        if (--budget < stored.customMetadataLength() || depth > MOST_DEPTH) {
            throw ReadErrors.corrupt("its schema holds itself, or is more than %d levels deep", MOST_DEPTH);
        }
        List<Field> children = new ArrayList<>();
        for (int i = 0; i < stored.childrenLength(); i++) {
            children.add(parse(stored.children(i), depth + 1));
        }
        Map<String, String> metadata = new HashMap<>();
        for (int i = 0; i < stored.customMetadataLength(); i++, budget--) {
            metadata.put(
                    stored.customMetadata(i).key(), stored.customMetadata(i).value());
        }
        FieldType type = new FieldType(stored.nullable(), typeOf(stored), encodingOf(stored.dictionary()), metadata);
        return new Field(stored.name(), type, children);
    }

    private static ArrowType typeOf(org.apache.arrow.flatbuf.Field stored) {
        return stored.typeType() == Type.Decimal && stored.type(new Decimal()) instanceof Decimal decimal
                ? new ArrowType.Decimal(decimal.precision(), decimal.scale(), decimal.bitWidth())
                : ArrowType.getTypeForField(stored);
    }

    private static @Nullable DictionaryEncoding encodingOf(
            org.apache.arrow.flatbuf.@Nullable DictionaryEncoding stored) {
        if (stored == null) {
            return null;
        }
        Int index = stored.indexType();
        return new DictionaryEncoding(
                stored.id(),
                stored.isOrdered(),
                index == null ? null : new ArrowType.Int(index.bitWidth(), index.isSigned()));
    }
}
