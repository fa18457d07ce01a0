package dev.gpuops.spark.execution;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.ColumnBuffer;
import dev.gpuops.spark.column.Limits;
import dev.gpuops.spark.column.ListsBuilder;
import dev.gpuops.spark.column.Shape;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.function.BooleanSupplier;
import org.apache.arrow.memory.ArrowBuf;
import org.jspecify.annotations.Nullable;

/** One call of a {@link Computation} on one batch: its operands, and memory that is released with the batch. */
public final class Invocation {
    final Computation computation;
    private final List<Column> operands;
    private final BitSet skipped;
    private final ColumnBatch batch;

    Invocation(Computation computation, List<Column> operands, BitSet skipped, ColumnBatch batch) {
        this.computation = computation;
        this.operands = operands;
        this.skipped = skipped;
        this.batch = batch;
    }

    public DeviceStream stream() {
        return batch.device.stream();
    }

    public int rows() {
        return batch.rows;
    }

    /**
     * The rows to skip: those with a NULL in an operand that takes no NULL, and those whose result nothing reads. Their
     * result is NULL, and they raise no error.
     */
    public BitSet skipped() {
        return skipped;
    }

    public Column operand(int index) {
        return operands.get(index);
    }

    /** A column's numbers on the device. */
    public DeviceBuffer onDevice(Column column) {
        return column.numbers().buffer().upload(stream());
    }

    /** A column's numbers on the host. It waits for the device if they have to come from there. */
    public ColumnBuffer onHost(Column column) {
        ColumnBuffer numbers = column.numbers().buffer();
        if (numbers.download(stream())) {
            stream().fence().await();
        }
        return numbers;
    }

    /** Allocates uninitialized numbers on the device. */
    public Column.Numbers allocate(ElementType type, long count) {
        batch.reserve(count * type.bytes());
        return numbers(count, ColumnBuffer.onDevice(stream().allocate(type, count)));
    }

    /** Allocates uninitialized numbers on the host. */
    public Column.Numbers allocateOnHost(ElementType type, long count) {
        batch.reserve(count * type.bytes());
        ArrowBuf memory = stream().hostAllocator().buffer(count * type.bytes());
        return numbers(count, ColumnBuffer.onHost(type, memory, 0, count));
    }

    private Column.Numbers numbers(long count, ColumnBuffer buffer) {
        batch.owned.add(buffer);
        return new Column.Numbers(Math.toIntExact(count), new BitSet(), buffer);
    }

    /** Counts memory on the heap toward the batch's size, before it is allocated. */
    public void reserve(long bytes) {
        batch.reserve(bytes);
    }

    /**
     * Calls {@code turn} until it returns false, which means that it did nothing. Memory that one call allocates is
     * released once the next call has returned true, so that next call is the only later one that may read it.
     */
    public void repeat(BooleanSupplier turn) {
        int first = batch.owned.size();
        long before = batch.resultBytes;
        for (int end = first; turn.getAsBoolean(); end = batch.owned.size()) {
            List<ColumnBuffer> previous = batch.owned.subList(first, end);
            previous.forEach(ColumnBuffer::close);
            previous.clear();
            batch.resultBytes = before;
            TaskDevice.checkNotKilled();
        }
    }

    /** Copies a primitive array to the device. */
    public DeviceBuffer upload(ElementType type, Object array) {
        DeviceBuffer buffer = stream().upload(type, array);
        batch.owned.add(ColumnBuffer.onDevice(buffer));
        return buffer;
    }

    /**
     * Groups the rows that are not skipped by the shapes of their operands. The operands must be rectangular and hold
     * no NULL.
     */
    public List<ShapeGroup> shapeGroups() {
        return new ShapeGrouper(this).group();
    }

    /**
     * Allocates a result column on the device. The rows of {@code groups.get(i)} have the shape {@code shapes.get(i)},
     * and all other rows are NULL.
     */
    public Column allocate(Codec codec, List<ShapeGroup> groups, List<Shape> shapes) {
        List<Shape> results = shapes.stream().map(codec::asResult).toList();
        results.forEach(shape -> Limits.requireResult(shape, codec, 0));
        if (codec.rank() == 0) {
            return new Column.Numbers(
                    rows(), skipped, allocate(codec.elementType(), rows()).buffer());
        }
        long count = 0;
        for (int i = 0; i < groups.size(); i++) {
            count += groups.get(i).rows().count() * results.get(i).elements();
        }
        Column column = allocate(codec.elementType(), count);
        if (groups.size() == 1 && skipped.isEmpty()) {
            return Column.regular(rows(), results.get(0), column);
        }
        Shape[] shapeOfRow = new Shape[rows()];
        for (int i = 0; i < groups.size(); i++) {
            Shape shape = results.get(i);
            groups.get(i).rows().forEachRange((from, to) -> Arrays.fill(shapeOfRow, from, to, shape));
        }
        for (int level = codec.rank() - 1; level >= 0; level--) {
            column = level(shapeOfRow, level).build(column);
        }
        return column;
    }

    private static ListsBuilder level(@Nullable Shape[] shapeOfRow, int level) {
        ListsBuilder lists = new ListsBuilder();
        for (Shape shape : shapeOfRow) {
            if (shape == null && level == 0) {
                lists.addNull();
            } else if (shape != null && shape.size(level) != Shape.UNKNOWN) {
                int count = 1;
                for (int outer = 0; outer < level; outer++) {
                    count *= shape.size(outer);
                }
                lists.add(shape.size(level), count);
            }
        }
        return lists;
    }
}
