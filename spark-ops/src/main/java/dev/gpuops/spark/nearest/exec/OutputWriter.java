package dev.gpuops.spark.nearest.exec;

import dev.gpuops.spark.execution.Projections;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.JoinedRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.types.DataTypes;

/** Writes the join's rows: the query's kept columns, the neighbour's, the score, and the rank from 1. */
final class OutputWriter {
    private final UnsafeProjection projection;
    private final InternalRow noNeighbour;
    private final UnsafeRow result = UnsafeRow.createFromByteArray(3 * Long.BYTES, 2);
    private final JoinedRow pair = new JoinedRow();
    private final JoinedRow all = new JoinedRow(pair, result);
    private final boolean isFloat;

    OutputWriter(OutputTypes types) {
        isFloat = types.score().equals(DataTypes.FloatType);
        noNeighbour = new GenericInternalRow(types.base().size());
        List<Expression> columns = new ArrayList<>();
        Stream.of(types.query(), types.base(), List.of(types.score(), DataTypes.IntegerType))
                .flatMap(List::stream)
                .forEach(type -> columns.add(new BoundReference(columns.size(), type, true)));
        projection = Projections.unsafe(columns);
    }

    /** The row is valid until the next call. */
    InternalRow matched(InternalRow query, InternalRow neighbour, double score, int rank) {
        if (isFloat) {
            result.setFloat(0, (float) score);
        } else {
            result.setDouble(0, score);
        }
        result.setInt(1, rank);
        pair.apply(query, neighbour);
        return projection.apply(all);
    }

    InternalRow unmatched(InternalRow query) {
        result.setNullAt(0);
        result.setNullAt(1);
        pair.apply(query, noNeighbour);
        return projection.apply(all);
    }
}
