package dev.gpuops.spark.tablesort;

import dev.gpuops.spark.plan.RowSource;
import dev.gpuops.spark.plan.Scala;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.NoSuchElementException;
import java.util.function.LongUnaryOperator;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.JoinedRow;
import org.apache.spark.sql.catalyst.expressions.SpecificInternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.unsafe.Platform;
import org.jspecify.annotations.Nullable;

/** The output of a {@link RowSorter}, without the keys that were computed for it. */
final class SortedRows implements Iterator<InternalRow> {
    private final RowSorter sorter;
    private final Records block = new Records(2 * SpillFiles.BLOCK_BYTES);
    private final UnsafeRow row;
    private final @Nullable LongUnaryOperator indexOfPosition;
    private final @Nullable UnsafeProjection output;
    private final InternalRow index = new SpecificInternalRow(Scala.seq(List.of(DataTypes.LongType)));
    private final JoinedRow joined;
    private long left;
    private int offset;

    /** With {@code indexOfPosition}, each row gains a last column. */
    SortedRows(RowSorter sorter, List<Expression> columns, int kept, @Nullable LongUnaryOperator indexOfPosition) {
        this.sorter = sorter;
        this.row = new UnsafeRow(columns.size());
        this.joined = new JoinedRow(row, index);
        this.indexOfPosition = indexOfPosition;
        List<Expression> shown = new ArrayList<>(columns.subList(0, kept));
        if (indexOfPosition != null) {
            shown.add(new BoundReference(columns.size(), DataTypes.LongType, false));
        }
        this.output = shown.equals(columns) ? null : RowSource.project(shown, 0);
        this.left = sorter.finish();
    }

    @Override
    public boolean hasNext() {
        return left > 0;
    }

    @Override
    public InternalRow next() {
        if (left == 0) {
            throw new NoSuchElementException();
        }
        if (offset == block.size()) {
            block.clear();
            sorter.fill(block);
            offset = 0;
        }
        long record = Platform.BYTE_ARRAY_OFFSET + (long) offset;
        int length = Records.length(block.bytes(), record);
        row.pointTo(block.bytes(), record + Records.HEADER_BYTES, length - Records.HEADER_BYTES);
        offset += length;
        if (--left == 0) {
            sorter.close();
        }
        if (indexOfPosition != null) {
            index.setLong(0, indexOfPosition.applyAsLong(Records.position(block.bytes(), record)));
        }
        return output == null ? row : output.apply(joined);
    }
}
