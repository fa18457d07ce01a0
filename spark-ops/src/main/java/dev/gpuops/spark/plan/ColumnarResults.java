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
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.vectorized.ArrowColumnVector;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import org.apache.spark.util.TaskCompletionListener;
import org.jspecify.annotations.Nullable;

/**
 * One partition of a {@link GpuProjectExec} as Spark's columnar batches: the kept columns, then the results. The first
 * column is never an Arrow vector. Spark's Arrow UDFs take that as leave to keep all vectors while they read further batches.
 */
final class ColumnarResults {
    private final GpuExec.Bound node;
    private final BatchDriver<KeptColumns> driver;
    private final RowToColumnConverter converter;

    /** For each column of the output, a vector on the heap that is used again for each batch, once one is needed. */
    private final @Nullable OnHeapColumnVector[] reused;

    private final List<ColumnVector> arrowVectors = new ArrayList<>();
    private @Nullable Exception failure;

    ColumnarResults(GpuExec.Bound node, BatchDriver<KeptColumns> driver) {
        this.node = node;
        this.driver = driver;
        this.converter = new RowToColumnConverter(node.keptSchema());
        this.reused =
                new OnHeapColumnVector[node.kept().size() + node.resultSchema().size()];
        // Listeners run last to first, so the vectors close before the driver's stream.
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
            ColumnBatch<KeptColumns> batch = driver.next();
            return batch == null ? null : present(batch);
        } catch (Exception e) {
            // Spark asks for a batch before it looks whether a limit is reached. So an empty one comes before the
            // error.
            failure = e;
            StructType schema = node.keptSchema();
            for (StructField result : node.resultSchema().fields()) {
                schema = schema.add(result);
            }
            return new ColumnarBatch(OnHeapColumnVector.allocateColumns(1, schema), 0);
        }
    }

    private ColumnarBatch present(ColumnBatch<KeptColumns> batch) {
        List<ColumnVector> vectors = new ArrayList<>(keptVectors(batch));
        for (int output = 0; output < batch.outputs().size(); output++) {
            Column result = batch.outputs().get(output);
            DataType type = node.resultSchema().apply(output).dataType();
            if (result instanceof Column.Numbers scalars) {
                OnHeapColumnVector vector = emptyVector(vectors.size(), type, batch.rows());
                ResultVectors.fill(vector, scalars);
                vectors.add(vector);
            } else {
                ColumnVector vector =
                        ResultVectors.wrap(result, type, batch.device().stream().hostAllocator());
                arrowVectors.add(vector);
                vectors.add(vector);
            }
        }
        return new ColumnarBatch(vectors.toArray(ColumnVector[]::new), batch.rows()) {
            // The vectors are the input's, or are used again, so a reader must not close them.
            @Override
            public void close() {}
        };
    }

    private List<ColumnVector> keptVectors(ColumnBatch<KeptColumns> batch) {
        List<ColumnVector> given = batch.passThrough().vectors(batch.rows());
        if (given != null && (given.isEmpty() || !(given.get(0) instanceof ArrowColumnVector))) {
            return given;
        }
        OnHeapColumnVector[] copies = new OnHeapColumnVector[node.kept().size()];
        Arrays.setAll(copies, i -> emptyVector(i, node.keptSchema().apply(i).dataType(), batch.rows()));
        for (int row = 0; copies.length > 0 && row < batch.rows(); row++) {
            converter.convert(batch.passThrough().row(batch.firstRow() + row), copies);
        }
        return List.of(copies);
    }

    private OnHeapColumnVector emptyVector(int column, DataType type, int rows) {
        OnHeapColumnVector vector = reused[column];
        if (vector == null) {
            vector = new OnHeapColumnVector(rows, type);
            reused[column] = vector;
        }
        vector.reset();
        vector.reserve(rows);
        return vector;
    }

    private void release() {
        arrowVectors.forEach(ColumnVector::close);
        arrowVectors.clear();
    }
}
