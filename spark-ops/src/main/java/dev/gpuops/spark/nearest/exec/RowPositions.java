package dev.gpuops.spark.nearest.exec;

import dev.gpuops.spark.exchange.PartitionsRdd;
import dev.gpuops.spark.execution.InputRows;
import dev.gpuops.spark.spill.RowSorter;
import org.apache.spark.rdd.DeterministicLevel;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.JoinedRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.catalyst.expressions.XXH64;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import scala.collection.Iterator;

/**
 * Gives rows a last column with their position: {@code (partitionId << 40) + rowIndex}, which orders all rows without a
 * count of the earlier partitions. The output of a shuffle comes in no fixed order, so a task that Spark retries may
 * number the same rows differently. The two sides of a join cope with that in different ways.
 */
public final class RowPositions {
    private static final int INDEX_BITS = 40;

    private RowPositions() {}

    static StructType schemaWithPosition(StructType schema) {
        return schema.add("position", DataTypes.LongType);
    }

    /** The base's positions only break ties, and either order of a shuffle's output is right for that. */
    static RDD<InternalRow> ofBase(RDD<?> input, StructType schema) {
        return new PartitionsRdd<>(
                input,
                InternalRow.class,
                PartitionsRdd.Repeats.AS_ITS_INPUT,
                (partition, rows) -> number(InputRows.asUnsafeRows(rows, schema), schema, partition));
    }

    /**
     * A query's position is how the merge knows its candidates, so all attempts of a task must agree on it.
     *
     * @param hasChecksums whether Spark will notice if the attempts' rows differ. Then queries that come in no fixed order
     *     are first sorted by their bytes, and differ only if their values do. Otherwise Spark is told to assume that they
     *     differ, and to repeat all that has read them.
     */
    public static RDD<InternalRow> ofQueries(RDD<?> input, StructType schema, boolean hasChecksums) {
        boolean sorts = hasChecksums && input.outputDeterministicLevel().equals(DeterministicLevel.UNORDERED());
        return new PartitionsRdd<>(
                input,
                InternalRow.class,
                sorts ? PartitionsRdd.Repeats.AS_ITS_INPUT : PartitionsRdd.Repeats.IF_INPUT_KEEPS_ORDER,
                (partition, rows) -> {
                    Iterator<InternalRow> unsafe = InputRows.asUnsafeRows(rows, schema);
                    return number(sorts ? byBytes(schema).sort(unsafe) : unsafe, schema, partition);
                });
    }

    /** Only equal rows are likely to have equal hashes of 64 bits. If others do, Spark's checksum still covers them. */
    private static RowSorter byBytes(StructType schema) {
        return new RowSorter(
                schema,
                row -> {
                    UnsafeRow bytes = (UnsafeRow) row;
                    return XXH64.hashUnsafeWords(
                            bytes.getBaseObject(), bytes.getBaseOffset(), bytes.getSizeInBytes(), 0);
                },
                null);
    }

    private static Iterator<InternalRow> number(Iterator<InternalRow> rows, StructType schema, int partition) {
        UnsafeProjection toUnsafe = UnsafeProjection.create(schemaWithPosition(schema));
        UnsafeRow position = UnsafeRow.createFromByteArray(2 * Long.BYTES, 1);
        position.setLong(0, ((long) partition << INDEX_BITS) - 1);
        JoinedRow numbered = new JoinedRow();
        return rows.map(row -> {
            position.setLong(0, position.getLong(0) + 1);
            return toUnsafe.apply(numbered.apply(row, position));
        });
    }
}
