package dev.gpuops.spark.plan;

import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.ResultVectors;
import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.execution.BatchDriver;
import dev.gpuops.spark.execution.ColumnBatch;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.apache.spark.TaskContext;
import org.apache.spark.sql.execution.RowToColumnConverter;
import org.apache.spark.sql.execution.vectorized.OnHeapColumnVector;
import org.apache.spark.sql.vectorized.ArrowColumnVector;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import org.apache.spark.util.TaskCompletionListener;
import org.jspecify.annotations.Nullable;

/**
 * One partition of a {@link GpuProjectExec} as Spark's columnar batches: the kept columns, then the results.
 *
 * <p>Spark's Arrow UDFs keep a batch whose first column is an Arrow vector while they read further batches. We reuse
 * our buffers, so our first column is never an Arrow vector.
 */
final class ColumnarResults {
    private final BatchDriver driver;
    private final int keptColumns;
    private final RowToColumnConverter converter;

    /** For each column of the output, a vector on the heap that is used again for each batch that needs one. */
    private final OnHeapColumnVector[] reused;

    private final List<ColumnVector> arrowVectors = new ArrayList<>();
    private @Nullable Exception failure;

    ColumnarResults(GpuExec.Bound node, BatchDriver driver) {
        this.driver = driver;
        this.keptColumns = node.kept().size();
        this.converter = new RowToColumnConverter(node.fields(0, keptColumns));
        this.reused = OnHeapColumnVector.allocateColumns(1, node.schema());
        // Task completion listeners run in reverse order, so the vectors close before the driver's stream.
        TaskContext.get().addTaskCompletionListener((TaskCompletionListener) task -> release());
    }

    /** The next batch, which is valid until the next call. Null at the end. */
    @Nullable
    ColumnarBatch next() {
        release();
        if (failure != null) {
            throw Errors.<RuntimeException>rethrow(failure);
        }
        try {
            ColumnBatch batch = driver.next();
            return batch == null ? null : present(batch);
        } catch (Exception e) {
            // Spark fetches the next batch before it checks whether a limit is reached. So return an empty batch now,
            // and throw only if Spark asks for another.
            failure = e;
            return new ColumnarBatch(reused, 0);
        }
    }

    private ColumnarBatch present(ColumnBatch batch) {
        List<ColumnVector> vectors = new ArrayList<>(keptVectors(batch));
        for (Column result : batch.outputs) {
            int column = vectors.size();
            if (result instanceof Column.Numbers scalars) {
                vectors.add(ResultVectors.fill(emptyVector(column, batch.rows), scalars));
            } else {
                vectors.add(ResultVectors.wrap(
                        result, reused[column].dataType(), batch.device.stream().hostAllocator()));
                arrowVectors.add(vectors.get(column));
            }
        }
        return new ColumnarBatch(vectors.toArray(ColumnVector[]::new), batch.rows) {
            // The vectors belong to the input, or are reused for the next batch, so a reader must not close them.
            @Override
            public void close() {}
        };
    }

    private List<ColumnVector> keptVectors(ColumnBatch batch) {
        List<ColumnVector> given = batch.keptVectors();
        if (given != null && (given.isEmpty() || !(given.get(0) instanceof ArrowColumnVector))) {
            return given;
        }
        OnHeapColumnVector[] copies = new OnHeapColumnVector[keptColumns];
        Arrays.setAll(copies, column -> emptyVector(column, batch.rows));
        for (int row = 0; keptColumns > 0 && row < batch.rows; row++) {
            converter.convert(batch.keptRow(row), copies);
        }
        return List.of(copies);
    }

    private OnHeapColumnVector emptyVector(int column, int rows) {
        reused[column].reset();
        reused[column].reserve(rows);
        return reused[column];
    }

    private void release() {
        arrowVectors.forEach(ColumnVector::close);
        arrowVectors.clear();
    }
}
