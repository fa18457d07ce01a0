package dev.gpuops.spark.io;

import java.io.BufferedInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.channels.Channels;
import java.nio.channels.SeekableByteChannel;
import java.nio.charset.StandardCharsets;
import org.apache.arrow.memory.ArrowBuf;

/**
 * A range of a file's bytes, or of bytes computed from them. Every read is bounds-checked, so a corrupt header cannot
 * cause a read outside the range.
 */
public abstract class Region {
    private final long size;

    public Region(long size) {
        this.size = size;
    }

    public final long size() {
        return size;
    }

    /** Reads a range that the caller has already checked to be within this region. */
    protected abstract ArrowBuf fetch(long offset, long bytes, BufferOwner memory) throws IOException;

    public final ArrowBuf read(long offset, long bytes, BufferOwner memory) throws IOException {
        requireInside(offset, bytes);
        return bytes == 0 ? memory.allocate(0) : fetch(offset, bytes, memory);
    }

    /** Copies a small range, such as a header, into a little-endian buffer on the heap. */
    public final ByteBuffer bytes(long offset, int count) throws IOException {
        try (BufferOwner memory = new BufferOwner()) {
            ArrowBuf source = read(offset, count, memory);
            byte[] copy = new byte[count];
            source.getBytes(0, copy);
            return ByteBuffer.wrap(copy).order(ByteOrder.LITTLE_ENDIAN);
        }
    }

    public final boolean hasAt(long offset, String text) throws IOException {
        return offset >= 0
                && offset + text.length() <= size
                && bytes(offset, text.length()).equals(StandardCharsets.ISO_8859_1.encode(text));
    }

    public final Region part(long start, long length) {
        requireInside(start, length);
        Region whole = this;
        return new Region(length) {
            @Override
            protected ArrowBuf fetch(long offset, long bytes, BufferOwner memory) throws IOException {
                return whole.fetch(start + offset, bytes, memory);
            }
        };
    }

    /** A channel with a position of its own, for libraries that read from one. Closing it closes nothing else. */
    public final SeekableByteChannel channel() {
        return new RegionChannel(this);
    }

    public final InputStream stream() {
        return new BufferedInputStream(Channels.newInputStream(channel()), 1 << 18);
    }

    public final void requireInside(long offset, long bytes) {
        if (offset < 0 || bytes < 0 || offset > size || bytes > size - offset) {
            throw ReadErrors.corrupt("it claims %d bytes at position %d of a part that has %d", bytes, offset, size);
        }
    }

    /** Fills a buffer from a stream. */
    public static void fill(ArrowBuf buffer, InputStream in) throws IOException {
        byte[] chunk = new byte[(int) Math.min(buffer.capacity(), 1 << 18)];
        for (long done = 0; done < buffer.capacity(); done += chunk.length) {
            int count = (int) Math.min(chunk.length, buffer.capacity() - done);
            if (in.readNBytes(chunk, 0, count) < count) {
                throw ReadErrors.corrupt("its data ends before the size that it claims");
            }
            buffer.setBytes(done, chunk, 0, count);
        }
    }
}
