package dev.gpuops.spark.nearest.search;

import org.apache.spark.sql.catalyst.expressions.JoinedRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.unsafe.types.UTF8String;

/**
 * A query and a base row as one row. {@code JoinedRow} reaches its two rows through virtual calls, which would take most of a
 * simple condition's time, so this reads the usual types straight from them.
 */
final class PairRow extends JoinedRow {
    private static final long serialVersionUID = 1L;

    private final UnsafeRow query;
    private final UnsafeRow base;
    private final int queryColumns;

    PairRow(UnsafeRow query, UnsafeRow base) {
        super(query, base);
        this.query = query;
        this.base = base;
        this.queryColumns = query.numFields();
    }

    @Override
    public boolean isNullAt(int column) {
        return column < queryColumns ? query.isNullAt(column) : base.isNullAt(column - queryColumns);
    }

    @Override
    public int getInt(int column) {
        return column < queryColumns ? query.getInt(column) : base.getInt(column - queryColumns);
    }

    @Override
    public long getLong(int column) {
        return column < queryColumns ? query.getLong(column) : base.getLong(column - queryColumns);
    }

    @Override
    public float getFloat(int column) {
        return column < queryColumns ? query.getFloat(column) : base.getFloat(column - queryColumns);
    }

    @Override
    public double getDouble(int column) {
        return column < queryColumns ? query.getDouble(column) : base.getDouble(column - queryColumns);
    }

    @Override
    public UTF8String getUTF8String(int column) {
        return column < queryColumns ? query.getUTF8String(column) : base.getUTF8String(column - queryColumns);
    }
}
