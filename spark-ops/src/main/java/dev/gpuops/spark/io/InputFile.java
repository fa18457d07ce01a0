package dev.gpuops.spark.io;

import dev.gpuops.ErrorClass;
import java.io.Closeable;
import java.io.IOException;
import java.nio.channels.Channels;
import java.nio.channels.FileChannel;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FSDataInputStream;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.LocalFileSystem;
import org.apache.hadoop.fs.Path;

/** An open file of any Hadoop file system. A local file is memory-mapped, one requested range at a time. */
abstract class InputFile extends Region implements Closeable {
    /** For a read of fewer bytes than this, a copy costs less than a memory mapping. */
    private static final int LEAST_MAPPED_BYTES = 4096;

    private InputFile(long size) {
        super(size);
    }

    /**
     * Opens a file, and fails unless it still has the size that Spark listed. The splits were computed from that size,
     * so with any other size rows would be lost.
     */
    static InputFile open(Path path, long listedSize, Configuration hadoop) throws IOException {
        FileSystem system = path.getFileSystem(hadoop);
        long size = system.getFileStatus(path).getLen();
        if (size != listedSize) {
            throw ErrorClass.INVALID_FILE.error(
                    " has %d bytes, but had %d when Spark listed it. Load it again, or run REFRESH TABLE.",
                    size, listedSize);
        }
        return system instanceof LocalFileSystem local
                        && "file".equals(path.toUri().getScheme())
                ? local(FileChannel.open(local.pathToFile(path).toPath()), size)
                : remote(system.open(path), size);
    }

    private static InputFile local(FileChannel channel, long size) {
        return new InputFile(size) {
            @Override
            protected ArrowBuf fetch(long offset, long bytes, BufferOwner memory) throws IOException {
                if (bytes >= LEAST_MAPPED_BYTES) {
                    return memory.map(channel, offset, bytes);
                }
                ArrowBuf buffer = memory.allocate(bytes);
                fill(buffer, Channels.newInputStream(channel.position(offset)));
                return buffer;
            }

            @Override
            public void close() throws IOException {
                channel.close();
            }
        };
    }

    private static InputFile remote(FSDataInputStream in, long size) {
        return new InputFile(size) {
            @Override
            protected ArrowBuf fetch(long offset, long bytes, BufferOwner memory) throws IOException {
                ArrowBuf buffer = memory.allocate(bytes);
                in.seek(offset);
                fill(buffer, in);
                return buffer;
            }

            @Override
            public void close() throws IOException {
                in.close();
            }
        };
    }
}
