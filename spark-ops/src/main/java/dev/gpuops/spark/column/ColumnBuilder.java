package dev.gpuops.spark.column;

import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import java.util.Arrays;
import java.util.BitSet;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.arrow.memory.BufferAllocator;
import org.apache.spark.unsafe.Platform;
import org.apache.spark.unsafe.array.ByteArrayMethods;
import org.jspecify.annotations.Nullable;

/**
 * Builds one {@link Column} in Arrow memory. List levels count from 0, the outermost. The numbers are one level below
 * the innermost lists.
 */
public final class ColumnBuilder implements AutoCloseable {
    private final BufferAllocator allocator;
    private final ElementType type;
    private final int width;
    private final boolean mayBorrow;
    private final ListsBuilder[] levels;
    private final BitSet nulls = new BitSet();
    private ArrowBuf buffer;
    private long address;
    private long capacity;
    private int count;
    private boolean isBorrowed;
    private boolean isAlone;

    /**
     * @param mayBorrow whether the column may use its source's memory in place. That is safe only if the column is no
     *     longer needed by the time the source reuses that memory.
     */
    public ColumnBuilder(Codec codec, BufferAllocator allocator, boolean mayBorrow) {
        this.allocator = allocator;
        this.type = codec.elementType();
        this.width = type.bytes();
        this.mayBorrow = mayBorrow;
        this.levels = new ListsBuilder[codec.rank()];
        this.buffer = allocator.getEmpty();
        Arrays.setAll(levels, level -> new ListsBuilder());
    }

    void addLists(int level, int length, int lists) {
        levels[level].add(length, lists);
    }

    void addNull(int level) {
        if (level < levels.length) {
            levels[level].addNull();
        } else {
            nulls.set(count);
            Platform.setMemory(addNumbers(1), (byte) 0, width);
        }
    }

    /** Marks a number as NULL, counting back from the end: 1 is the last. */
    void setNull(int fromEnd) {
        nulls.set(count - fromEnd);
    }

    /** Appends {@code more} uninitialized numbers, and returns the address at which the caller must write them. */
    long addNumbers(int more) {
        long used = bytes();
        long needed = used + (long) more * width;
        if (needed > capacity) {
            reserve(Math.max(needed, used + used / 2));
        }
        count += more;
        return address + used;
    }

    /** Appends numbers copied from a base object and offset, as Spark's {@link Platform} addresses memory. */
    void copyNumbers(@Nullable Object base, long offset, int more) {
        UnsafeFormat.copy(base, offset, null, addNumbers(more), (long) more * width);
    }

    /**
     * Appends numbers from an Arrow buffer. If borrowing is allowed, they are used in place for as long as each
     * appended range directly follows the previous one in the same buffer. Otherwise they are copied.
     */
    void addNumbers(ArrowBuf source, long byteOffset, int more) {
        source.checkBytes(byteOffset, byteOffset + (long) more * width);
        long first = source.memoryAddress() + byteOffset;
        // A member of a zip file can start at any byte offset, but native code assumes that numbers are aligned.
        if (mayBorrow && count == 0 && first % width == 0) {
            source.getReferenceManager().retain();
            use(source, first, 0);
            isBorrowed = true;
        }
        if (isBorrowed && source.equals(buffer) && first == address + bytes()) {
            count += more;
        } else {
            copyNumbers(null, first, more);
        }
    }

    /** Grows the buffer, if necessary, to a total capacity of at least {@code bytes}. */
    public void reserve(long bytes) {
        if (bytes <= capacity) {
            return;
        }
        ArrowBuf larger;
        try {
            larger = allocator.buffer(bytes);
        } catch (GpuOpsException e) {
            throw new GpuOpsException(
                    ErrorClass.OUT_OF_MEMORY, " needs " + bytes + " bytes off the heap, and there is no room.", e);
        }
        Platform.copyMemory(null, address, null, larger.memoryAddress(), bytes());
        use(larger, larger.memoryAddress(), larger.capacity());
        isBorrowed = false;
    }

    private void use(ArrowBuf other, long first, long room) {
        buffer.close();
        buffer = other;
        address = first;
        capacity = room;
    }

    public long bytes() {
        return (long) count * width;
    }

    /** Whether it uses its source's memory in place. */
    public boolean isBorrowed() {
        return isBorrowed;
    }

    /** Requests that the value appended last be the only row of its batch. */
    void setAlone() {
        isAlone = true;
    }

    public boolean isAlone() {
        return isAlone;
    }

    /**
     * Drops the second entry if both entries are regular and equal, and returns whether it did. The builder must hold
     * exactly two entries.
     */
    public boolean dropRepeat() {
        for (ListsBuilder level : levels) {
            if (!level.isRegular()) {
                return false;
            }
        }
        long half = bytes() / 2;
        if (!nulls.isEmpty() || !ByteArrayMethods.arrayEquals(null, address, null, address + half, half)) {
            return false;
        }
        for (ListsBuilder level : levels) {
            level.halve();
        }
        count /= 2;
        return true;
    }

    /**
     * Whether this builder's single entry is regular and equals the single entry of {@code other}, which must be on the
     * host.
     */
    public boolean holdsOnly(Column other) {
        Column own = build(1);
        try (ColumnBuffer numbers = own.numbers().buffer()) {
            return own.isRegular()
                    && other.isRegular()
                    && own.shapeOf(0).equals(other.shapeOf(0))
                    && ByteArrayMethods.arrayEquals(
                            null, address, null, other.numbers().buffer().address(0), numbers.bytes());
        }
    }

    /**
     * Builds a column of the first {@code entries} entries, which must have been appended completely. The caller closes
     * the column's buffer.
     */
    public Column build(int entries) {
        buffer.getReferenceManager().retain();
        try (ColumnBuffer all = ColumnBuffer.onHost(type, buffer, address - buffer.memoryAddress(), count)) {
            Column column = new Column.Numbers(count, nulls, all);
            for (int level = levels.length - 1; level >= 0; level--) {
                column = levels[level].build(column);
            }
            return isAlone && column.count() == entries
                    ? column.withBuffers(ColumnBuffer::retain)
                    : column.slice(0, entries);
        }
    }

    @Override
    public void close() {
        use(allocator.getEmpty(), 0, 0);
    }
}
