package dev.gpuops.spark.io.mat;

import dev.gpuops.spark.io.BufferOwner;
import dev.gpuops.spark.io.ReadErrors;
import dev.gpuops.spark.io.Region;
import java.io.Closeable;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.zip.InflaterInputStream;
import org.apache.arrow.memory.ArrowBuf;

/** Reads the data elements of a MAT-file of version 5 to 7 in order, as MathWorks' "MAT-File Format" describes them. */
final class Mat5Stream implements Closeable {
    static final int MATRIX = 14;
    static final int COMPRESSED = 15;
    static final int TAG_BYTES = 8;

    /** The highest compression ratio that Deflate can reach. */
    private static final long BEST_COMPRESSION = 1032;

    /** The size limit in bytes for an array's name, sizes or flags, which are read onto the heap. */
    private static final int LONGEST_HEADER = 1 << 24;

    /** A data element's tag: its data type, its size in bytes, and the stream position after its data and padding. */
    record Tag(int type, long bytes, long end) {}

    private final InputStream in;
    private final ByteOrder order;
    private final long mostBytes;
    private final boolean isCompressed;
    private long position;

    Mat5Stream(Region stored, boolean isCompressed, ByteOrder order) {
        this.in = isCompressed ? new InflaterInputStream(stored.stream()) : stored.stream();
        this.order = order;
        this.mostBytes = isCompressed ? BEST_COMPRESSION * stored.size() : stored.size();
        this.isCompressed = isCompressed;
    }

    long position() {
        return position;
    }

    /**
     * Reads the next element's tag. An element of up to four bytes packs its type and size into one 32-bit word, and
     * has its data in the next word.
     */
    Tag tag() throws IOException {
        int first = bytes(Integer.BYTES).getInt();
        int small = first >>> Short.SIZE;
        if (small > Integer.BYTES) {
            throw ReadErrors.corrupt("an element claims %d bytes inside its tag", small);
        } else if (small > 0) {
            return new Tag(first & 0xffff, small, position + Integer.BYTES);
        }
        long bytes = Integer.toUnsignedLong(bytes(Integer.BYTES).getInt());
        return new Tag(first, bytes, position + (bytes + TAG_BYTES - 1) / TAG_BYTES * TAG_BYTES);
    }

    /** Reads the next element as integers of any type, since writers disagree on whether a header's are signed. */
    long[] integers() throws IOException {
        Tag tag = tag();
        Mat5Numbers numbers = new Mat5Numbers(tag.type(), small(tag));
        long[] values = new long[numbers.count()];
        Arrays.setAll(values, numbers::whole);
        return values;
    }

    /** Reads the next element as UTF-8 text, such as a name. */
    String text() throws IOException {
        return StandardCharsets.UTF_8.decode(small(tag())).toString();
    }

    ByteBuffer small(Tag tag) throws IOException {
        if (tag.bytes() > Math.min(LONGEST_HEADER, mostBytes)) {
            throw ReadErrors.corrupt("a header claims %d bytes", tag.bytes());
        }
        ByteBuffer data = bytes((int) tag.bytes());
        skipPadding(tag);
        return data;
    }

    /** Reads an element's data into off-heap memory. */
    ByteBuffer large(Tag tag, BufferOwner memory) throws IOException {
        if (tag.bytes() > mostBytes - position) {
            throw new EOFException();
        }
        ArrowBuf data = memory.allocate(tag.bytes());
        if (tag.bytes() > 0) {
            Region.fill(data, in);
        }
        position += tag.bytes();
        skipPadding(tag);
        return data.nioBuffer(0, Math.toIntExact(tag.bytes())).order(order);
    }

    /** Skips the next element. */
    void skip() throws IOException {
        skip(tag());
    }

    void skip(Tag tag) throws IOException {
        skipTo(position + tag.bytes());
        skipPadding(tag);
    }

    void skipTo(long target) throws IOException {
        if (target < position || target > mostBytes) {
            throw new EOFException();
        }
        in.skipNBytes(target - position);
        position = target;
    }

    /** Reads a compressed variable to its end, which makes the decompressor verify the checksum. */
    void verify() throws IOException {
        if (isCompressed) {
            in.transferTo(OutputStream.nullOutputStream());
        }
    }

    /** Skips the padding after an element's data. The last element of a file may have no padding. */
    private void skipPadding(Tag tag) throws IOException {
        position += in.readNBytes((int) (tag.end() - position)).length;
    }

    private ByteBuffer bytes(int count) throws IOException {
        byte[] data = in.readNBytes(count);
        if (data.length < count) {
            throw new EOFException();
        }
        position += count;
        return ByteBuffer.wrap(data).order(order);
    }

    @Override
    public void close() throws IOException {
        in.close();
    }
}
