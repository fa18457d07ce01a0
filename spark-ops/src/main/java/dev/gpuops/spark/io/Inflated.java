package dev.gpuops.spark.io;

import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.io.PushbackInputStream;
import org.apache.arrow.memory.ArrowBuf;
import org.jspecify.annotations.Nullable;

/** A region of compressed data that is decompressed as reads advance, so a buffer of any size needs little memory. */
public final class Inflated extends Region implements Closeable {
    /**
     * How many bytes a read may overlap the previous one: consecutive slices share an offset, or a byte of a bitmap. A
     * read that starts further back restarts the decompression from the beginning.
     */
    private static final int OVERLAP = Long.BYTES;

    private final ReadErrors.Read<InputStream> opener;
    private @Nullable PushbackInputStream stream;
    private long position;

    public Inflated(long size, ReadErrors.Read<InputStream> opener) {
        super(size);
        this.opener = opener;
    }

    @Override
    protected ArrowBuf fetch(long offset, long bytes, BufferOwner memory) throws IOException {
        ArrowBuf buffer = memory.allocate(bytes);
        try {
            if (stream == null || offset < position) {
                close();
                stream = new PushbackInputStream(opener.run(), OVERLAP);
                position = 0;
            }
            stream.skipNBytes(offset - position);
            fill(buffer, stream);
            position = offset + bytes;
            // Reading past the end also makes the decompressor compare its checksum.
            if (position == size() && stream.read() >= 0) {
                throw ReadErrors.corrupt("its compressed data is longer than the %d bytes that it claims", size());
            }
            for (long back = 1; back <= Math.min(OVERLAP, bytes); back++, position--) {
                stream.unread(buffer.getByte(bytes - back));
            }
            return buffer;
        } catch (IOException e) {
            throw ReadErrors.corrupt(e, "its data cannot be decompressed");
        }
    }

    @Override
    public void close() throws IOException {
        if (stream != null) {
            stream.close();
            stream = null;
        }
    }
}
