package dev.gpuops.spark.io;

import dev.gpuops.ErrorClass;
import java.io.Closeable;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashSet;
import java.util.Iterator;
import java.util.List;
import java.util.NoSuchElementException;
import java.util.Set;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.types.DataTypeUtils;
import org.apache.spark.sql.execution.datasources.PartitionedFile;
import org.apache.spark.sql.execution.datasources.parquet.ParquetFileFormat;
import org.apache.spark.sql.execution.vectorized.ColumnVectorUtils;
import org.apache.spark.sql.execution.vectorized.ConstantColumnVector;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import org.jspecify.annotations.Nullable;
import scala.collection.AbstractIterator;

/**
 * Reads one split of a file, as columnar batches or as rows. Spark closes it after the last batch or row, or when the
 * task ends.
 */
final class SplitReader extends AbstractIterator<Object> implements Closeable {
    private final TableFormat.Scan scan;
    private final PartitionedFile file;
    private final FileTable.Split split;
    private final BufferOwner memory = new BufferOwner();
    private final List<Integer> columns = new ArrayList<>();
    private final Set<String> absent = new HashSet<>();
    private final @Nullable UnsafeProjection toRow;

    private @Nullable InputFile input;
    private @Nullable FileTable table;
    private FileTable.@Nullable Section section;
    private long nextRow;
    private Iterator<?> ready = Collections.emptyIterator();
    private boolean closed;

    SplitReader(TableFormat.Scan scan, PartitionedFile file) {
        this.scan = scan;
        this.file = file;
        this.split = new FileTable.Split(file.start(), file.start() + file.length());
        DataType[] types = Stream.of(scan.required().fields(), scan.partitions().fields())
                .flatMap(Arrays::stream)
                .map(StructField::dataType)
                .toArray(DataType[]::new);
        this.closed = TableFormat.isDescription(file.toPath());
        this.toRow = scan.givesBatches() ? null : UnsafeProjection.create(types);
    }

    @Override
    public boolean hasNext() {
        return ready.hasNext() || (!closed && ReadErrors.of(file.toPath(), this::advance));
    }

    @Override
    public Object next() {
        if (!hasNext()) {
            throw new NoSuchElementException();
        }
        return toRow == null ? ready.next() : toRow.apply((InternalRow) ready.next());
    }

    private boolean advance() throws IOException {
        memory.close();
        FileTable source = table == null ? open() : table;
        while (section == null || nextRow >= section.endRow()) {
            section = source.next(split, columns);
            if (section == null) {
                close();
                return false;
            }
            nextRow = section.firstRow();
        }
        Slice slice = new Slice(nextRow, (int) Math.min(section.rowsAtOnce(), section.endRow() - nextRow), memory);
        nextRow += slice.count();
        List<ColumnVector> vectors = new ArrayList<>();
        Iterator<ColumnReader> readers = section.columns().iterator();
        for (StructField field : scan.required().fields()) {
            if (isRowIndex(field)) {
                long first = source.rowsBeforeSection() + slice.from();
                vectors.add(NumberVector.computed(DataTypes.LongType, slice, row -> first + row));
            } else if (absent.contains(field.name())) {
                vectors.add(new Vectors.Nulls(StoredType.asStored(field.dataType()), slice));
            } else {
                vectors.add(
                        ReadErrors.ofColumn(field.name(), () -> readers.next().read(slice)));
            }
        }
        for (int i = 0; i < scan.partitions().size(); i++) {
            ConstantColumnVector value = new ConstantColumnVector(
                    slice.count(), scan.partitions().apply(i).dataType());
            ColumnVectorUtils.populate(value, file.partitionValues(), i);
            vectors.add(value);
        }
        ColumnarBatch batch = new ColumnarBatch(vectors.toArray(ColumnVector[]::new), slice.count());
        ready = toRow == null ? List.of(batch).iterator() : batch.rowIterator();
        return true;
    }

    private boolean isRowIndex(StructField field) {
        return field.name().equals(ParquetFileFormat.ROW_INDEX_TEMPORARY_COLUMN_NAME())
                && !scan.known().contains(field.name());
    }

    private FileTable open() throws IOException {
        input = InputFile.open(
                file.toPath(), file.fileSize(), scan.hadoop().value().value());
        table = scan.format().open(input, scan.known(), scan.options());
        table.nameColumns(scan.known());
        for (StructField field : scan.required().fields()) {
            if (isRowIndex(field) || table.lacks(field.name())) {
                absent.add(field.name());
                continue;
            }
            int column = table.indexOf(field.name());
            DataType stored = table.readAs(column, StoredType.asStored(field.dataType()));
            if (!DataTypeUtils.sameType(stored, StoredType.asStored(field.dataType()))) {
                throw ErrorClass.UNSUPPORTED_TYPE.error(
                        " has the column '%s' as %s, but the table has it as %s.",
                        field.name(), stored.catalogString(), field.dataType().catalogString());
            }
            columns.add(column);
        }
        return table;
    }

    @Override
    public void close() throws IOException {
        closed = true;
        ready = Collections.emptyIterator();
        try (InputFile openInput = input;
                FileTable openTable = table) {
            input = null;
            table = null;
            memory.close();
        }
    }
}
