package dev.gpuops.spark.plan;

import dev.gpuops.spark.column.CachedArrays;
import dev.gpuops.spark.column.ResultVectors;
import dev.gpuops.spark.column.SqlCodec;
import dev.gpuops.spark.execution.CallGraph;
import java.io.Serializable;
import java.util.Arrays;
import java.util.List;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.columnar.CachedBatch;
import org.apache.spark.sql.execution.RowToColumnarExec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.adaptive.TableCacheQueryStageExec;
import org.apache.spark.sql.execution.columnar.ColumnAccessor;
import org.apache.spark.sql.execution.columnar.DefaultCachedBatch;
import org.apache.spark.sql.execution.columnar.DefaultCachedBatchSerializer;
import org.apache.spark.sql.execution.columnar.InMemoryTableScanExec;
import org.apache.spark.sql.execution.metric.SQLMetric;
import org.apache.spark.sql.execution.vectorized.OnHeapColumnVector;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import org.jspecify.annotations.Nullable;
import scala.Function1;
import scala.collection.Iterator;

/**
 * Reads a cached table as columnar batches. Spark itself does that only if the table has no arrays, and otherwise
 * copies out each row.
 *
 * @param columns for each column of the scan, its index in the cached table
 */
@SuppressWarnings("ArrayRecordComponent")
record CacheScan(int[] columns, DataType[] types, SQLMetric rows)
        implements Function1<Iterator<CachedBatch>, Iterator<Object>>, Serializable {
    /**
     * Returns the child's output as columnar batches, or null if the cache cannot be read directly. The child must be a
     * cache scan of only numbers and arrays. Each array must be an operand that needs no conversion, and not a kept
     * column.
     */
    static @Nullable RDD<Object> of(SparkPlan child, CallGraph graph, List<Expression> kept) {
        SparkPlan rows = child instanceof RowToColumnarExec toColumns ? toColumns.child() : child;
        SparkPlan source = rows instanceof TableCacheQueryStageExec stage ? stage.plan() : rows;
        if (!(source instanceof InMemoryTableScanExec scan)
                || scan.relation().cacheBuilder().serializer().getClass() != DefaultCachedBatchSerializer.class
                || !scan.conf().cacheVectorizedReaderEnabled()
                || kept.stream().anyMatch(column -> column.dataType() instanceof ArrayType)
                || !graph.inputs().stream().allMatch(input -> input.isConstant() || isPlainField(input))) {
            return null;
        }
        List<Attribute> output = Scala.list(scan.output());
        DataType[] types = output.stream().map(Attribute::dataType).toArray(DataType[]::new);
        int[] columns = output.stream()
                .mapToInt(column -> scan.relation().output().indexWhere(column::semanticEquals))
                .toArray();
        CacheScan reader = new CacheScan(columns, types, scan.longMetric("numOutputRows"));
        return Arrays.stream(types).allMatch(type -> type instanceof ArrayType || ResultVectors.isScalar(type))
                ? scan.baseCacheRDD().mapPartitionsInternal(reader, false, Scala.tag(Object.class))
                : null;
    }

    private static boolean isPlainField(CallGraph.Input input) {
        return input.expression() instanceof BoundReference && input.codec() instanceof SqlCodec sql && sql.isPlain();
    }

    @Override
    public Iterator<Object> apply(Iterator<CachedBatch> batches) {
        return batches.map(batch -> {
            byte[][] buffers = ((DefaultCachedBatch) batch).buffers();
            ColumnVector[] vectors = new ColumnVector[columns.length];
            Arrays.setAll(vectors, i -> vector(buffers[columns[i]], types[i], batch.numRows()));
            rows.add(batch.numRows());
            return new ColumnarBatch(vectors, batch.numRows());
        });
    }

    private static ColumnVector vector(byte[] bytes, DataType type, int rows) {
        if (type instanceof ArrayType) {
            return new CachedArrays(bytes, type);
        }
        OnHeapColumnVector numbers = new OnHeapColumnVector(rows, type);
        ColumnAccessor.decompress(bytes, numbers, type, rows);
        return numbers;
    }
}
