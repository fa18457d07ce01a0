package dev.gpuops.tests.spark;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.IntStream;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.arrow.memory.BufferAllocator;
import org.apache.arrow.memory.RootAllocator;
import org.apache.arrow.vector.Float8Vector;
import org.apache.arrow.vector.complex.ListVector;
import org.apache.arrow.vector.complex.impl.UnionListWriter;
import org.apache.arrow.vector.ipc.message.ArrowFieldNode;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.connector.catalog.SupportsRead;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.catalog.TableProvider;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.connector.read.Batch;
import org.apache.spark.sql.connector.read.InputPartition;
import org.apache.spark.sql.connector.read.PartitionReader;
import org.apache.spark.sql.connector.read.PartitionReaderFactory;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.connector.read.ScanBuilder;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;
import org.apache.spark.sql.vectorized.ArrowColumnVector;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.apache.spark.sql.vectorized.ColumnarBatch;

/**
 * A data source of Arrow batches with one column, {@code x}, whose values come from {@link #row}. Each list vector is a
 * slice, so its offsets do not start at 0. Advancing the reader overwrites and frees the previous batch, and fails if a
 * consumer still holds its buffers.
 */
public final class ArrowTestSource
        implements TableProvider, SupportsRead, Scan, Batch, PartitionReaderFactory, InputPartition {
    static final int WIDTH = 1000;
    static final int ROWS = 60;
    private static final int ROWS_PER_BATCH = 20;
    private static final int SKIPPED = 3;
    private static final StructType SCHEMA = new StructType().add("x", "array<double>");

    /** The value of {@code x} in row {@code index}. It is null in every ninth row. */
    static double[] row(int index) {
        return index % 9 == 4
                ? null
                : IntStream.range(0, WIDTH).mapToDouble(i -> index + i % 5).toArray();
    }

    @Override
    public PartitionReader<ColumnarBatch> createColumnarReader(InputPartition partition) {
        return new PartitionReader<>() {
            private int next;
            private BufferAllocator allocator;
            private ListVector whole;
            private ListVector slice;

            @Override
            public boolean next() {
                close();
                if (next == ROWS) {
                    return false;
                }
                allocator = new RootAllocator();
                whole = ListVector.empty("x", allocator);
                UnionListWriter writer = whole.getWriter();
                for (int i = 0; i < SKIPPED + ROWS_PER_BATCH; i++) {
                    double[] values = i < SKIPPED ? new double[] {-1, -1} : row(next++);
                    writer.setPosition(i);
                    if (values != null) {
                        writer.startList();
                        Arrays.stream(values).forEach(writer::writeFloat8);
                        writer.endList();
                    }
                }
                whole.setValueCount(SKIPPED + ROWS_PER_BATCH);
                slice = slice(whole, allocator);
                return true;
            }

            @Override
            public ColumnarBatch get() {
                return new ColumnarBatch(new ColumnVector[] {new ArrowColumnVector(slice)}, ROWS_PER_BATCH);
            }

            @Override
            public void close() {
                if (allocator != null) {
                    whole.getDataVector()
                            .getDataBuffer()
                            .setOne(0, whole.getDataVector().getDataBuffer().capacity());
                    slice.close();
                    whole.close();
                    allocator.close();
                    allocator = null;
                }
            }
        };
    }

    /**
     * A zero-copy slice without the first rows, as Arrow's C++ and Python libraries make one. It shares the element
     * buffer and the tail of the offset buffer.
     */
    private static ListVector slice(ListVector whole, BufferAllocator allocator) {
        ListVector slice = (ListVector) whole.getField().createVector(allocator);
        try (ArrowBuf validity = allocator.buffer(Long.BYTES)) {
            validity.setLong(0, whole.getValidityBuffer().getInt(0) >>> SKIPPED);
            slice.loadFieldBuffers(
                    new ArrowFieldNode(ROWS_PER_BATCH, whole.getNullCount()),
                    List.of(validity, whole.getOffsetBuffer().slice(4L * SKIPPED, 4L * (ROWS_PER_BATCH + 1))));
        }
        Float8Vector elements = (Float8Vector) whole.getDataVector();
        slice.getDataVector()
                .loadFieldBuffers(new ArrowFieldNode(elements.getValueCount(), 0), elements.getFieldBuffers());
        assertThat(slice.getOffsetBuffer().getInt(0)).isPositive();
        return slice;
    }

    @Override
    public StructType inferSchema(CaseInsensitiveStringMap options) {
        return SCHEMA;
    }

    @Override
    public Table getTable(StructType schema, Transform[] partitioning, Map<String, String> properties) {
        return this;
    }

    @Override
    public String name() {
        return "sliced Arrow lists";
    }

    @Override
    @SuppressWarnings("deprecation")
    public StructType schema() {
        return SCHEMA;
    }

    @Override
    public Set<TableCapability> capabilities() {
        return Set.of(TableCapability.BATCH_READ);
    }

    @Override
    public ScanBuilder newScanBuilder(CaseInsensitiveStringMap options) {
        return () -> this;
    }

    @Override
    public StructType readSchema() {
        return SCHEMA;
    }

    @Override
    public Batch toBatch() {
        return this;
    }

    @Override
    public InputPartition[] planInputPartitions() {
        return new InputPartition[] {this};
    }

    @Override
    public PartitionReaderFactory createReaderFactory() {
        return this;
    }

    @Override
    public boolean supportColumnarReads(InputPartition partition) {
        return true;
    }

    @Override
    public PartitionReader<InternalRow> createReader(InputPartition partition) {
        throw new UnsupportedOperationException("columns only");
    }
}
