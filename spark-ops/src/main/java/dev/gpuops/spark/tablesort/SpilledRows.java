package dev.gpuops.spark.tablesort;

import dev.gpuops.spark.spill.SpillFile;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import org.apache.spark.TaskContext;
import org.apache.spark.network.util.JavaUtils;
import org.jspecify.annotations.Nullable;

/** A run of rows in a spill file. It is written once and read once. */
final class SpilledRows implements AutoCloseable {
    private final RowFormat format;
    private final SpillFile file;
    private final SpillFile.FileSegment segment;
    private RowBuffer buffer;
    private long buffersLeft;
    private @Nullable DataInputStream input;

    /** Writes all the rows, and leaves no file if that fails. */
    SpilledRows(RowSupplier rows, RowFormat format, TaskContext task) {
        this.format = format;
        this.file = new SpillFile(ExternalSorter.NAME, task);
        this.buffer = new RowBuffer(format);
        try {
            this.segment = file.append(output -> write(rows, output));
        } catch (RuntimeException | Error e) {
            file.close();
            throw e;
        }
    }

    private long write(RowSupplier rows, DataOutputStream output) throws IOException {
        long bytes = 0;
        for (RowBuffer next = new RowBuffer(format); rows.refill(next); buffersLeft++) {
            output.writeInt(next.size());
            output.write(next.bytes(), 0, next.size());
            bytes += next.size();
        }
        return bytes;
    }

    /**
     * Returns the next rows, which are valid until the next call. At the end it returns an empty buffer, and deletes
     * the file.
     */
    RowBuffer read() {
        if (buffersLeft == 0) {
            close();
            return buffer;
        }
        try {
            if (input == null) {
                input = file.read(segment);
            }
            buffer.clear();
            buffer.reserve(input.readInt());
            input.readFully(buffer.bytes(), 0, buffer.size());
            buffersLeft--;
            return buffer;
        } catch (IOException e) {
            throw file.failure(e);
        }
    }

    @Override
    public void close() {
        JavaUtils.closeQuietly(input);
        file.close();
        input = null;
        buffer = new RowBuffer(format);
    }
}
