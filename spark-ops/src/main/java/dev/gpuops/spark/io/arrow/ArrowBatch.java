package dev.gpuops.spark.io.arrow;

import com.github.luben.zstd.ZstdInputStreamNoFinalizer;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.io.ColumnReader;
import dev.gpuops.spark.io.Inflated;
import dev.gpuops.spark.io.ReadErrors;
import dev.gpuops.spark.io.Region;
import java.io.Closeable;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.apache.arrow.flatbuf.CompressionType;
import org.apache.arrow.flatbuf.FieldNode;
import org.apache.arrow.flatbuf.RecordBatch;
import org.apache.arrow.vector.TypeLayout;
import org.apache.arrow.vector.compression.CompressionUtil;
import org.apache.arrow.vector.types.pojo.ArrowType;
import org.apache.arrow.vector.types.pojo.DictionaryEncoding;
import org.apache.arrow.vector.types.pojo.Field;
import org.apache.commons.compress.compressors.lz4.FramedLZ4CompressorInputStream;

/** A record batch, which hands out its nodes and buffers in the order of the schema's fields. */
final class ArrowBatch implements Closeable {
    /** The highest compression ratio that ZSTD, the stronger of the two codecs, can reach. */
    private static final long MOST_EXPANSION = 1 << 15;

    private final RecordBatch header;
    private final Region body;
    private final ArrowDictionaries dictionaries;
    private final List<Inflated> inflated = new ArrayList<>();
    private int nodes;
    private int buffers;
    private int variadicCounts;
    private long bytesTaken;

    ArrowBatch(RecordBatch header, Region body, ArrowDictionaries dictionaries) {
        this.header = header;
        this.body = body;
        this.dictionaries = dictionaries;
        if (rows() < 0 || rows() > Math.max(Integer.MAX_VALUE, body.size() * Byte.SIZE)) {
            throw ReadErrors.corrupt("a batch of %d bytes claims %d rows", body.size(), rows());
        }
    }

    long rows() {
        return header.length();
    }

    boolean isCompressed() {
        return header.compression() != null;
    }

    /** The size of the buffers handed out so far, decompressed. */
    long bytesTaken() {
        return bytesTaken;
    }

    ArrowDictionaries dictionaries() {
        return dictionaries;
    }

    /** Checks that the next field node has one entry for each row of the batch, as a top-level column must. */
    void beginColumn() {
        long length = header.nodes(require(nodes, header.nodesLength())).length();
        if (length != rows()) {
            throw ReadErrors.corrupt("it has %d entries in a batch of %d rows", length, rows());
        }
    }

    /**
     * Takes the next field node and its validity bitmap, and returns the field's reader. {@code values} takes the
     * field's other buffers and its children, and the reader that it returns is given slices with their validity
     * attached.
     */
    ColumnReader nullable(ReadErrors.Read<ColumnReader> values) throws IOException {
        FieldNode node = node();
        Region validity = buffer();
        ColumnReader reader = values.run();
        return slice -> {
            if (slice.from() > node.length() - slice.count()) {
                throw ReadErrors.corrupt("%d entries are needed of %d", slice.from() + slice.count(), node.length());
            }
            return reader.read(node.nullCount() == 0 ? slice : slice.withValidity(validity));
        };
    }

    FieldNode node() {
        return header.nodes(require(nodes++, header.nodesLength()));
    }

    Region buffer() throws IOException {
        Region stored = stored();
        Region plain = isCompressed() && stored.size() > 0 ? decompressed(stored) : stored;
        bytesTaken += plain.size();
        return plain;
    }

    /** Takes the data buffers that a column of string or binary views points into. */
    List<Region> variadicBuffers() throws IOException {
        List<Region> regions = new ArrayList<>();
        for (long left = variadicCount(); left > 0; left--) {
            regions.add(buffer());
        }
        return regions;
    }

    /** Skips the nodes and buffers of a field of any type, including those of its children. */
    void skip(Field field) {
        node();
        DictionaryEncoding encoding = field.getDictionary();
        ArrowType type = encoding == null ? field.getType() : encoding.getIndexType();
        boolean views = type instanceof ArrowType.Utf8View || type instanceof ArrowType.BinaryView;
        for (long left = TypeLayout.getTypeBufferCount(type) + (views ? variadicCount() : 0); left > 0; left--) {
            stored();
        }
        if (encoding == null) {
            field.getChildren().forEach(this::skip);
        }
    }

    /** Checks that the schema's fields have consumed all of the batch's nodes and buffers. */
    void end() {
        if (nodes != header.nodesLength() || buffers != header.buffersLength()) {
            throw mismatch();
        }
    }

    private long variadicCount() {
        return header.variadicBufferCounts(require(variadicCounts++, header.variadicBufferCountsLength()));
    }

    private Region stored() {
        org.apache.arrow.flatbuf.Buffer buffer = header.buffers(require(buffers++, header.buffersLength()));
        return body.part(buffer.offset(), buffer.length());
    }

    private Region decompressed(Region stored) throws IOException {
        long size = stored.bytes(0, Long.BYTES).getLong();
        Region data = stored.part(Long.BYTES, stored.size() - Long.BYTES);
        if (size == CompressionUtil.NO_COMPRESSION_LENGTH) {
            return data;
        }
        if (size < 0 || size / MOST_EXPANSION > data.size()) {
            throw ReadErrors.corrupt("it claims that %d compressed bytes hold %d", data.size(), size);
        }
        byte codec = header.compression().codec();
        // lz4-java cannot read the linked blocks that Arrow's C++ library writes.
        Inflated region = new Inflated(size, () -> switch (codec) {
            case CompressionType.LZ4_FRAME -> new FramedLZ4CompressorInputStream(data.stream());
            case CompressionType.ZSTD -> new ZstdInputStreamNoFinalizer(data.stream());
            default -> throw ReadErrors.corrupt("it has the unknown compression %d", codec);
        });
        inflated.add(region);
        return region;
    }

    private static int require(int index, int count) {
        if (index >= count) {
            throw mismatch();
        }
        return index;
    }

    private static GpuOpsException mismatch() {
        return ReadErrors.corrupt("a batch does not fit the schema");
    }

    @Override
    public void close() throws IOException {
        for (Inflated region : inflated) {
            region.close();
        }
    }
}
