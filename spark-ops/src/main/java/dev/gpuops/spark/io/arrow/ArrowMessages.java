package dev.gpuops.spark.io.arrow;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.io.FileTable;
import dev.gpuops.spark.io.ReadErrors;
import dev.gpuops.spark.io.Region;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import org.apache.arrow.flatbuf.Block;
import org.apache.arrow.flatbuf.Footer;
import org.apache.arrow.flatbuf.Message;
import org.apache.arrow.flatbuf.MessageHeader;
import org.apache.arrow.flatbuf.RecordBatch;
import org.apache.arrow.flatbuf.Schema;
import org.apache.arrow.vector.types.pojo.Field;
import org.jspecify.annotations.Nullable;

/** The messages of an Arrow IPC file or stream, in the order in which a reader needs them. No body is read here. */
final class ArrowMessages {
    private static final String MAGIC = "ARROW1";
    private static final String CONTINUATION = "\377\377\377\377";
    private static final int MOST_HEADER_BYTES = 64 << 20;

    /** A message and its byte range in the file, from {@code start} up to {@code end}. */
    record Located(long start, long end, Message message, Region body) {}

    private final Region file;
    private final List<Field> fields;
    /** A file's index of its dictionaries and record batches. A stream has none. */
    private final @Nullable Footer footer;

    /** Where a stream's end marker begins. */
    private final long streamEnd;

    /** The index of the next entry in a file's footer, or the offset of a stream's next message. */
    private long position;

    /**
     * The offsets of the messages that were returned or skipped, and whose rows are not yet in {@link #rowsCounted}.
     */
    private final Deque<Long> uncounted = new ArrayDeque<>();

    private long rowsCounted;

    ArrowMessages(Region file) throws IOException {
        this.file = file;
        if (file.hasAt(0, MAGIC)) {
            streamEnd = file.size();
            footer = footer();
            fields = ArrowFields.of(footer.schema());
            return;
        }
        streamEnd = findEndMarker();
        Located first = at(0);
        if (first == null || first.message().headerType() != MessageHeader.Schema) {
            throw ReadErrors.corrupt("it does not begin with a schema");
        }
        fields = ArrowFields.of((Schema) first.message().header(new Schema()));
        footer = null;
        position = first.end();
    }

    List<Field> fields() {
        return fields;
    }

    /** The next message, or null if none is left that the split could need. */
    @Nullable
    Located next(FileTable.Split split) throws IOException {
        return footer == null ? nextInStream(split.end()) : nextListed(footer, split);
    }

    /**
     * Returns the number of rows before the message that {@link #next} returned last. To count them, it reads the
     * headers of the earlier messages, including those that the split skipped.
     */
    long rowsBeforeLast() throws IOException {
        while (uncounted.size() > 1) {
            Located earlier = at(uncounted.remove());
            if (earlier != null && earlier.message().headerType() == MessageHeader.RecordBatch) {
                rowsCounted += ((RecordBatch) earlier.message().header(new RecordBatch())).length();
            }
        }
        return rowsCounted;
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
            uncounted.add(block.offset());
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
        if (next == null && position < Math.min(end, streamEnd)) {
            throw ReadErrors.corrupt("the stream ends at byte %d of %d", position, file.size());
        }
        uncounted.add(position);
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

    /**
     * Returns the offset of a stream's end marker. The format makes the marker optional, but we require it: otherwise a
     * stream that was truncated between two batches would lose rows unnoticed.
     */
    private long findEndMarker() throws IOException {
        if (file.hasAt(0, "FEA1")) {
            throw ErrorClass.INVALID_FILE.error(" is Feather version 1. Save it again as version 2.");
        }
        boolean isCurrent = file.hasAt(0, CONTINUATION);
        if (!isCurrent && !beginsAsBefore015()) {
            throw ErrorClass.INVALID_FILE.error(" is not an Arrow file or stream: it does not begin as one.");
        }
        String marker = (isCurrent ? CONTINUATION : "") + "\0\0\0\0";
        if (!file.hasAt(file.size() - marker.length(), marker)) {
            throw ReadErrors.corrupt("the stream has no end marker, which its writer adds on closing");
        }
        return file.size() - marker.length();
    }

    /**
     * Whether the stream begins as streams did before Arrow 0.15: with a message's length, padded so that the message
     * ends at a multiple of 8 bytes, and then a small FlatBuffers root offset.
     */
    private boolean beginsAsBefore015() throws IOException {
        if (file.size() < Long.BYTES) {
            return false;
        }
        ByteBuffer start = file.bytes(0, Long.BYTES);
        int length = start.getInt();
        int root = start.getInt();
        return length % Long.BYTES == Integer.BYTES && length < file.size() && root > 0 && root < length;
    }

    /** Returns the message at an offset, or null if the end marker is there. */
    private @Nullable Located at(long start) throws IOException {
        long headerStart = start + (file.hasAt(start, CONTINUATION) ? Long.BYTES : Integer.BYTES);
        int length = file.bytes(headerStart - Integer.BYTES, Integer.BYTES).getInt();
        if (length == 0) {
            return null;
        }
        Message message = Message.getRootAsMessage(header(headerStart, length));
        Region body = file.part(0, streamEnd).part(headerStart + length, message.bodyLength());
        return new Located(start, headerStart + length + body.size(), message, body);
    }

    private ByteBuffer header(long offset, int length) throws IOException {
        file.requireInside(offset, length);
        if (length > MOST_HEADER_BYTES) {
            throw ErrorClass.TOO_LARGE.error(" has a header of %d bytes, and the limit is 64 MiB.", length);
        }
        return file.bytes(offset, length);
    }
}
