package dev.gpuops.spark.io;

import dev.gpuops.ErrorClass;
import java.io.IOException;
import java.nio.ByteBuffer;
import org.apache.arrow.flatbuf.Block;
import org.apache.arrow.flatbuf.Endianness;
import org.apache.arrow.flatbuf.Footer;
import org.apache.arrow.flatbuf.Message;
import org.apache.arrow.flatbuf.MessageHeader;
import org.apache.arrow.vector.types.pojo.Schema;
import org.jspecify.annotations.Nullable;

/** The messages of an Arrow IPC file or stream, in the order in which a reader needs them. No body is read here. */
final class ArrowMessages {
    private static final String MAGIC = "ARROW1";
    private static final int CONTINUATION = -1;
    private static final int MOST_HEADER_BYTES = 64 << 20;
    private static final int MOST_DEPTH = 64;

    /** A message that takes the bytes from {@code start} to {@code end}. */
    record Located(long start, long end, Message message, Region body) {}

    private final Region file;
    private final Schema schema;
    /** A file's index of its dictionaries and record batches. A stream has none. */
    private final @Nullable Footer footer;

    /** The next entry of the footer, or the next byte of a stream. */
    private long position;

    ArrowMessages(Region file) throws IOException {
        this.file = file;
        if (file.hasAt(0, MAGIC)) {
            footer = footer();
            schema = parse(footer.schema());
            return;
        }
        requireWholeStream();
        Located first = at(0);
        if (first == null || first.message().headerType() != MessageHeader.Schema) {
            throw ReadErrors.corrupt("it does not begin with a schema");
        }
        schema = parse((org.apache.arrow.flatbuf.Schema) first.message().header(new org.apache.arrow.flatbuf.Schema()));
        footer = null;
        position = first.end();
    }

    Schema schema() {
        return schema;
    }

    /** The next message, or null if none is left that the split could need. */
    @Nullable
    Located next(FileTable.Split split) throws IOException {
        return footer == null ? nextInStream(split.end()) : nextListed(footer, split);
    }

    private @Nullable Located nextListed(Footer index, FileTable.Split split) throws IOException {
        int dictionaries = index.dictionariesLength();
        if (dictionaries < 0 || index.recordBatchesLength() < 0) {
            throw ReadErrors.corrupt("its footer lists a negative number of batches");
        }
        while (position < (long) dictionaries + index.recordBatchesLength()) {
            int entry = (int) position++;
            Block block = entry < dictionaries ? index.dictionaries(entry) : index.recordBatches(entry - dictionaries);
            long end = block.offset() + block.metaDataLength() + block.bodyLength();
            file.requireInside(block.offset(), end - block.offset());
            if (entry < dictionaries || (block.offset() < split.end() && end >= split.start())) {
                Located listed = at(block.offset());
                if (listed == null || listed.end() != end) {
                    throw ReadErrors.corrupt("its footer does not agree with the batch at byte %d", block.offset());
                }
                return listed;
            }
        }
        return null;
    }

    private @Nullable Located nextInStream(long end) throws IOException {
        Located next = position < end ? at(position) : null;
        if (next == null && position < Math.min(end, file.size() - Long.BYTES)) {
            throw ReadErrors.corrupt("the stream ends at byte %d of %d", position, file.size());
        }
        position = next == null ? end : next.end();
        return next;
    }

    private Footer footer() throws IOException {
        long end = file.size() - MAGIC.length() - Integer.BYTES;
        if (end < MAGIC.length() || !file.hasAt(end + Integer.BYTES, MAGIC)) {
            throw ReadErrors.corrupt("it does not end with Arrow's footer");
        }
        int length = file.bytes(end, Integer.BYTES).getInt();
        return Footer.getRootAsFooter(header(end - length, length));
    }

    /** The format lets a stream just stop. But then one that was cut between two batches would lose rows unnoticed. */
    private void requireWholeStream() throws IOException {
        if (file.hasAt(0, "FEA1")) {
            throw ErrorClass.INVALID_FILE.error(" is Feather version 1. Save it again as version 2.");
        }
        if (!file.hasAt(0, "\377\377\377\377")) {
            throw ErrorClass.INVALID_FILE.error(" is not an Arrow file or stream: it does not begin as one.");
        }
        if (!file.hasAt(file.size() - Long.BYTES, "\377\377\377\377\0\0\0\0")) {
            throw ReadErrors.corrupt("the stream has no end marker, which its writer adds on closing");
        }
    }

    /** Null at the marker of the end. */
    private @Nullable Located at(long start) throws IOException {
        ByteBuffer prefix = file.bytes(start, Long.BYTES);
        if (prefix.getInt() != CONTINUATION) {
            throw ReadErrors.corrupt("no message of Arrow 0.15 or newer begins at byte %d", start);
        }
        int length = prefix.getInt();
        if (length == 0) {
            return null;
        }
        Message message = Message.getRootAsMessage(header(start + Long.BYTES, length));
        long bodyStart = start + Long.BYTES + length;
        Region body = file.part(bodyStart, message.bodyLength());
        return new Located(start, bodyStart + body.size(), message, body);
    }

    private ByteBuffer header(long offset, int length) throws IOException {
        file.requireInside(offset, length);
        if (length > MOST_HEADER_BYTES) {
            throw ErrorClass.TOO_LARGE.error(" has a header of %d bytes, and the limit is 64 MiB.", length);
        }
        return file.bytes(offset, length);
    }

    private static Schema parse(org.apache.arrow.flatbuf.Schema stored) {
        if (stored.endianness() != Endianness.Little) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(" is big-endian Arrow, which cannot be read.");
        }
        int budget = stored.getByteBuffer().capacity() / Integer.BYTES;
        for (int i = 0; i < stored.fieldsLength(); i++) {
            budget = spend(stored.fields(i), 1, budget);
        }
        return Schema.convertSchema(stored);
    }

    /** Arrow's parser would follow fields that hold themselves until the stack or the heap ran out. */
    private static int spend(org.apache.arrow.flatbuf.Field field, int depth, int budget) {
        if (budget == 0 || depth > MOST_DEPTH) {
            throw ReadErrors.corrupt("its schema holds itself, or is more than %d levels deep", MOST_DEPTH);
        }
        int left = budget - 1;
        for (int i = 0; i < field.childrenLength(); i++) {
            left = spend(field.children(i), depth + 1, left);
        }
        return left;
    }
}
