package dev.gpuops.spark.tablesort;

import java.io.Closeable;
import java.io.DataInputStream;
import java.io.IOException;
import java.io.InputStream;
import org.apache.spark.unsafe.memory.MemoryBlock;
import org.jspecify.annotations.Nullable;

/** A cursor over sorted {@link Records}: a page of memory, or a file of blocks that each begin with their size. */
final class Run implements Closeable {

    final @Nullable MemoryBlock page;

    @Nullable
    Object base;

    long record;
    private long end;
    private final SpillFiles.@Nullable Spill file;
    private @Nullable DataInputStream input;
    private final Records block = new Records(0);

    Run(MemoryBlock page, long bytes) {
        this.page = page;
        this.file = null;
        this.base = page.getBaseObject();
        this.record = page.getBaseOffset();
        this.end = record + bytes;
    }

    Run(SpillFiles.Spill file) {
        this.page = null;
        this.file = file;
    }

    /** Whether there is a current record, for which it may read the next block. */
    boolean load() throws IOException {
        return record < end || (file != null && readBlock(file));
    }

    private boolean readBlock(SpillFiles.Spill source) throws IOException {
        if (source.blocksLeft == 0) {
            close();
            return false;
        }
        source.blocksLeft--;
        input = input == null ? source.open() : input;
        int bytes = input.readInt();
        block.clear();
        record = block.append(bytes);
        end = record + bytes;
        base = block.bytes();
        input.readFully(block.bytes(), 0, bytes);
        return true;
    }

    /** Closes and deletes its file, if it has one. */
    @Override
    public void close() throws IOException {
        try (InputStream open = input) {
            input = null;
            if (file != null) {
                file.delete();
            }
        }
    }
}
