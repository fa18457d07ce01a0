package dev.gpuops.spark.execution;

import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.types.DataTypes;
import org.jspecify.annotations.Nullable;

/** The last field of each row, which for an RDD is the row's key. */
final class RowKeys implements PassThrough {
    private final List<@Nullable Object> keys = new ArrayList<>();

    static @Nullable Object of(InternalRow row) {
        return row.get(row.numFields() - 1, DataTypes.NullType);
    }

    @Nullable
    Object get(int row) {
        return keys.get(row);
    }

    @Override
    public void clear() {
        keys.clear();
    }

    @Override
    public boolean add(InternalRow row) {
        return keys.add(of(row));
    }
}
