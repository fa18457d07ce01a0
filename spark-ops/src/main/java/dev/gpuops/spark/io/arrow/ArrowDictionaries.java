package dev.gpuops.spark.io.arrow;

import dev.gpuops.spark.io.BufferOwner;
import dev.gpuops.spark.io.ColumnReader;
import dev.gpuops.spark.io.FileVector;
import dev.gpuops.spark.io.Region;
import dev.gpuops.spark.io.Slice;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import org.apache.arrow.flatbuf.DictionaryBatch;
import org.apache.arrow.flatbuf.RecordBatch;

/** The dictionaries of an Arrow file, as of the last message read. Each is decoded when a column first needs it. */
final class ArrowDictionaries implements AutoCloseable {
    private record DictionaryPart(RecordBatch header, Region body) {}

    /** A dictionary and its deltas. Several fields may share a dictionary, and each field decodes it separately. */
    private record Dictionary(
            List<DictionaryPart> parts, Map<ArrowDecoder, List<FileVector>> decoded, BufferOwner memory) {}

    private final Map<Long, Dictionary> byId = new HashMap<>();

    void add(DictionaryBatch batch, Region body) {
        Dictionary dictionary = byId.computeIfAbsent(
                batch.id(), id -> new Dictionary(new ArrayList<>(), new IdentityHashMap<>(), new BufferOwner()));
        if (!batch.isDelta()) {
            dictionary.parts().clear();
            dictionary.decoded().clear();
            dictionary.memory().close();
        }
        dictionary.parts().add(new DictionaryPart(batch.data(), body));
    }

    /**
     * Returns a dictionary's values, with one vector for each of its batches. They are valid until the next
     * {@link #add}. The list is empty if the dictionary has not arrived yet, which is legal while all indices so far
     * are NULL.
     */
    List<FileVector> values(long id, ArrowDecoder decoder) throws IOException {
        Dictionary dictionary = byId.get(id);
        if (dictionary == null) {
            return List.of();
        }
        List<FileVector> vectors = dictionary.decoded().computeIfAbsent(decoder, unused -> new ArrayList<>());
        while (vectors.size() < dictionary.parts().size()) {
            DictionaryPart part = dictionary.parts().get(vectors.size());
            try (ArrowBatch batch = new ArrowBatch(part.header(), part.body(), this)) {
                batch.beginColumn();
                ColumnReader values = decoder.opener().open(batch);
                batch.end();
                vectors.add(values.read(new Slice(0, 1, dictionary.memory()).inner(0, batch.rows())));
            }
        }
        return vectors;
    }

    @Override
    public void close() {
        byId.values().forEach(dictionary -> dictionary.memory().close());
    }
}
