package dev.gpuops.spark.io.arrow;

import com.github.luben.zstd.ZstdOutputStreamNoFinalizer;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import net.jpountz.lz4.LZ4FrameOutputStream;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.arrow.memory.BufferAllocator;
import org.apache.arrow.vector.compression.AbstractCompressionCodec;
import org.apache.arrow.vector.compression.CompressionCodec;
import org.apache.arrow.vector.compression.CompressionUtil.CodecType;
import org.apache.arrow.vector.compression.NoCompressionCodec;

/** Compresses Arrow's buffers with the native codecs that Spark ships. Arrow's own LZ4 is plain Java, and very slow. */
final class Compressor extends AbstractCompressionCodec implements CompressionCodec.Factory {
    private final CodecType type;

    Compressor(CodecType type) {
        this.type = type;
    }

    @Override
    protected ArrowBuf doCompress(BufferAllocator allocator, ArrowBuf plain) {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        try (OutputStream out = type == CodecType.ZSTD
                ? new ZstdOutputStreamNoFinalizer(bytes).setChecksum(true)
                : new LZ4FrameOutputStream(
                        bytes,
                        LZ4FrameOutputStream.BLOCKSIZE.SIZE_64KB,
                        LZ4FrameOutputStream.FLG.Bits.BLOCK_INDEPENDENCE,
                        LZ4FrameOutputStream.FLG.Bits.CONTENT_CHECKSUM)) {
            plain.getBytes(0, out, Math.toIntExact(plain.writerIndex()));
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        // The first eight bytes are left for the caller, which writes the uncompressed size there.
        long size = (long) Long.BYTES + bytes.size();
        ArrowBuf compressed = allocator.buffer(size);
        compressed.setBytes(Long.BYTES, bytes.toByteArray());
        return compressed.writerIndex(size);
    }

    @Override
    protected ArrowBuf doDecompress(BufferAllocator allocator, ArrowBuf compressed) {
        throw new UnsupportedOperationException("Readers decompress through Inflated.");
    }

    @Override
    public CodecType getCodecType() {
        return type;
    }

    @Override
    public CompressionCodec createCodec(CodecType wanted) {
        return wanted == CodecType.NO_COMPRESSION ? NoCompressionCodec.INSTANCE : this;
    }

    @Override
    public CompressionCodec createCodec(CodecType wanted, int level) {
        return createCodec(wanted);
    }
}
