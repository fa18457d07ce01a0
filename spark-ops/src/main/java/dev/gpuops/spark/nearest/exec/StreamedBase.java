package dev.gpuops.spark.nearest.exec;

import dev.gpuops.ElementType;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.ColumnBuffer;
import dev.gpuops.spark.execution.TaskDevice;
import dev.gpuops.spark.nearest.search.BatchSearch;
import dev.gpuops.spark.nearest.search.RowPage;
import dev.gpuops.spark.nearest.search.VectorBatch;
import dev.gpuops.spark.spill.SpillablePages;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.apache.spark.TaskContext;
import org.apache.spark.unsafe.Platform;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;

/**
 * A task's share of the base, or one key's, which streams past each batch of queries. The first pass reads the input. It
 * stores the rows, from which neighbours take their columns, and the vectors too if more passes will follow.
 */
final class StreamedBase implements AutoCloseable {
    /** The fields of a {@link VectorBatch}, with the numbers of its two pages. */
    private record StoredBlock(int rows, int vectors, int count, int shortest, int longest) {}

    private static final int NOT_STORED = -1;

    private final SideReader reader;
    private final TaskDevice device;
    private final SpillablePages pages = new SpillablePages(NearestSpec.NAME, TaskContext.get());
    private final List<StoredBlock> blocks = new ArrayList<>();
    private PageIndex index = new PageIndex();

    /** The first block, which is read ahead. A base that ends there is never stored. */
    private @Nullable VectorBatch head;

    StreamedBase(SideReader reader, TaskDevice device) {
        this.reader = reader;
        this.device = device;
        device.onClose(this::close);
    }

    /** Moves on to the rows of a key. Returns the most vectors that it may have. */
    long open(UTF8String key) {
        close();
        reader.seekGroup(key);
        VectorBatch first = reader.hasNext() ? reader.next(device.batchBytes(), 0) : null;
        head = first;
        index.add(first == null ? 0 : first.count());
        return reader.hasNext() ? Long.MAX_VALUE : index.vectors();
    }

    /** Takes a search through all blocks. */
    void feed(BatchSearch search, boolean isLastPass) {
        if (head == null) {
            return;
        }
        ElementType type = head.type();
        search.search(head);
        for (StoredBlock stored : blocks) {
            try (VectorBatch block = load(stored, type, head.rows())) {
                search.search(block);
            }
        }
        while (reader.hasNext()) {
            try (VectorBatch block = reader.next(device.batchBytes(), 0)) {
                search.search(block);
                int vectors = isLastPass
                        ? NOT_STORED
                        : pages.add(toBytes(block.numbers().buffer()));
                blocks.add(new StoredBlock(
                        pages.add(block.rows().bytes()), vectors, block.count(), block.shortest(), block.longest()));
                index.add(block.count());
            }
        }
    }

    private static byte[] toBytes(ColumnBuffer numbers) {
        byte[] bytes = new byte[Math.toIntExact(numbers.bytes())];
        Platform.copyMemory(null, numbers.address(0), bytes, Platform.BYTE_ARRAY_OFFSET, bytes.length);
        return bytes;
    }

    /** Loads a stored block's vectors. A search never reads a block's rows, so {@code anyRows} can be any page. */
    private VectorBatch load(StoredBlock stored, ElementType type, RowPage anyRows) {
        byte[] bytes = pages.get(stored.vectors());
        Column.Numbers numbers = VectorBatch.allocate(
                type, bytes.length / type.bytes(), device.stream().hostAllocator());
        Platform.copyMemory(
                bytes, Platform.BYTE_ARRAY_OFFSET, null, numbers.buffer().address(0), bytes.length);
        return new VectorBatch(anyRows, stored.count(), stored.shortest(), stored.longest(), numbers);
    }

    PageIndex index() {
        return index;
    }

    RowPage rows(int page) {
        return page == 0
                ? Objects.requireNonNull(head).rows()
                : new RowPage(pages.get(blocks.get(page - 1).rows()));
    }

    @Override
    public void close() {
        if (head != null) {
            head.close();
            head = null;
        }
        blocks.clear();
        index = new PageIndex();
        pages.close();
    }
}
