package dev.gpuops.spark.tablesort;

import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.File;
import java.io.FileInputStream;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import org.apache.spark.SparkEnv;
import org.apache.spark.TaskContext;
import org.apache.spark.executor.TaskMetrics;
import org.apache.spark.storage.BlockId;
import org.apache.spark.storage.TempLocalBlockId;
import scala.Tuple2;

/** Writes runs to Spark's local disks, with its compression and encryption. */
final class SpillFiles {
    static final int BLOCK_BYTES = 32 << 10;

    /** Fills an empty block, and leaves it empty at the end. */
    @FunctionalInterface
    interface Blocks {
        void fill(Records block) throws IOException;
    }

    static final class Spill {
        private final BlockId id;
        private final File file;
        long blocksLeft;

        private Spill(BlockId id, File file) {
            this.id = id;
            this.file = file;
        }

        DataInputStream open() throws IOException {
            return new DataInputStream(SparkEnv.get()
                    .serializerManager()
                    .wrapStream(id, new BufferedInputStream(new FileInputStream(file), BLOCK_BYTES)));
        }

        void delete() throws IOException {
            Files.deleteIfExists(file.toPath());
        }
    }

    private final SparkEnv env = SparkEnv.get();
    private final TaskMetrics metrics = TaskContext.get().taskMetrics();

    /** Leaves no file if it fails. */
    Spill write(Blocks blocks) throws IOException {
        Tuple2<TempLocalBlockId, File> made =
                env.blockManager().diskBlockManager().createTempLocalBlock();
        Spill spill = new Spill(made._1(), made._2());
        boolean written = false;
        try {
            try (OutputStream file = new BufferedOutputStream(new FileOutputStream(spill.file), BLOCK_BYTES);
                    DataOutputStream output =
                            new DataOutputStream(env.serializerManager().wrapStream(spill.id, file))) {
                Records block = new Records(2 * BLOCK_BYTES);
                for (blocks.fill(block); block.size() > 0; block.clear(), blocks.fill(block)) {
                    output.writeInt(block.size());
                    output.write(block.bytes(), 0, block.size());
                    spill.blocksLeft++;
                    metrics.incMemoryBytesSpilled(block.size());
                }
            }
            metrics.incDiskBytesSpilled(spill.file.length());
            written = true;
            return spill;
        } finally {
            if (!written) {
                spill.delete();
            }
        }
    }
}
