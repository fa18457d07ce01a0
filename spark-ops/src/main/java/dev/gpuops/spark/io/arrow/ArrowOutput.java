package dev.gpuops.spark.io.arrow;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.io.FileOutput;
import dev.gpuops.spark.io.Options;
import dev.gpuops.spark.io.StoredType;
import dev.gpuops.spark.io.TimeUnits;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.channels.Channels;
import java.nio.channels.WritableByteChannel;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import org.apache.arrow.memory.BufferAllocator;
import org.apache.arrow.vector.VectorSchemaRoot;
import org.apache.arrow.vector.compression.CompressionCodec;
import org.apache.arrow.vector.compression.CompressionUtil.CodecType;
import org.apache.arrow.vector.ipc.ArrowFileWriter;
import org.apache.arrow.vector.ipc.ArrowStreamWriter;
import org.apache.arrow.vector.ipc.message.IpcOption;
import org.apache.arrow.vector.types.pojo.ArrowType;
import org.apache.arrow.vector.types.pojo.Field;
import org.apache.arrow.vector.types.pojo.FieldType;
import org.apache.arrow.vector.types.pojo.Schema;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.mapreduce.TaskAttemptContext;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.execution.arrow.ArrowWriter;
import org.apache.spark.sql.execution.datasources.OutputWriter;
import org.apache.spark.sql.execution.datasources.OutputWriterFactory;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.DayTimeIntervalType;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.NumericType;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.types.YearMonthIntervalType;
import org.apache.spark.sql.util.ArrowUtils;

/** Writes one task's rows to one Arrow file. */
final class ArrowOutput extends FileOutput {
    private static final long BATCH_BYTES = 8 << 20;
    private static final int MOST_BATCH_ROWS = 1 << 16;
    private static final Set<DataType> FLAT_TYPES = Set.of(
            DataTypes.NullType,
            DataTypes.BooleanType,
            DataTypes.BinaryType,
            DataTypes.DateType,
            DataTypes.TimestampType,
            DataTypes.TimestampNTZType);

    private final OutputStream file;
    private final BufferAllocator allocator;
    private final VectorSchemaRoot batch;
    private final ArrowWriter rows;
    private final org.apache.arrow.vector.ipc.ArrowWriter messages;
    private int count;

    private ArrowOutput(String path, StructType schema, Configuration hadoop, boolean stream, CodecType codec)
            throws IOException {
        super(path);
        Path target = new Path(path);
        this.file = target.getFileSystem(hadoop).create(target, false);
        this.allocator = ArrowUtils.rootAllocator().newChildAllocator("gpuops-writer", 0, Long.MAX_VALUE);
        this.batch =
                VectorSchemaRoot.create(new Schema(fieldOf("", schema, false).getChildren()), allocator);
        this.rows = ArrowWriter.create(batch);
        WritableByteChannel channel = Channels.newChannel(file);
        CompressionCodec.Factory codecs = new Compressor(codec);
        this.messages = stream
                ? new ArrowStreamWriter(batch, null, channel, IpcOption.DEFAULT, codecs, codec)
                : new ArrowFileWriter(batch, null, channel, Map.of(), IpcOption.DEFAULT, codecs, codec);
    }

    /** Returns the factory of the tasks' writers. It checks the options and column types now, before any task runs. */
    static OutputWriterFactory factory(Options options, StructType schema) {
        boolean stream = options.choice("ipc", "file", "stream").equals("stream");
        CodecType codec =
                switch (options.choice("compression", "none", "uncompressed", "lz4", "zstd")) {
                    case "lz4" -> CodecType.LZ4_FRAME;
                    case "zstd" -> CodecType.ZSTD;
                    default -> CodecType.NO_COMPRESSION;
                };
        for (StructField column : schema.fields()) {
            if (StoredType.asStored(column.dataType()).existsRecursively(type -> !canWrite(type))) {
                throw Errors.throwAtAnalysis(ErrorClass.UNSUPPORTED_TYPE.error(
                        "The column '%s' is %s, which cannot be written as Arrow.",
                        column.name(), column.dataType().catalogString()));
            }
        }
        return new OutputWriterFactory() {
            @Override
            public String getFileExtension(TaskAttemptContext context) {
                return stream ? ".arrows" : ".arrow";
            }

            @Override
            public OutputWriter newInstance(String path, StructType written, TaskAttemptContext context) {
                try {
                    return new ArrowOutput(
                            path, (StructType) StoredType.asStored(written), context.getConfiguration(), stream, codec);
                } catch (IOException e) {
                    throw Errors.rethrow(e);
                }
            }
        };
    }

    private static boolean canWrite(DataType type) {
        return FLAT_TYPES.contains(type)
                || TimeUnits.isTimeOfDay(type)
                || Stream.of(
                                NumericType.class,
                                StringType.class,
                                DayTimeIntervalType.class,
                                YearMonthIntervalType.class,
                                ArrayType.class,
                                MapType.class,
                                StructType.class)
                        .anyMatch(kind -> kind.isInstance(type));
    }

    /**
     * Converts a Spark type to an Arrow field. Spark's own function for this has a different signature in each release.
     */
    private static Field fieldOf(String name, DataType type, boolean nullable) {
        ArrowType arrow;
        List<Field> children = List.of();
        if (type instanceof ArrayType array) {
            arrow = ArrowType.List.INSTANCE;
            children = List.of(fieldOf("item", array.elementType(), true));
        } else if (type instanceof MapType map) {
            arrow = new ArrowType.Map(false);
            List<Field> pair = List.of(fieldOf("key", map.keyType(), false), fieldOf("value", map.valueType(), true));
            children = List.of(new Field("entries", FieldType.notNullable(ArrowType.Struct.INSTANCE), pair));
        } else if (type instanceof StructType struct) {
            arrow = ArrowType.Struct.INSTANCE;
            children = Arrays.stream(struct.fields())
                    .map(field -> fieldOf(field.name(), field.dataType(), true))
                    .toList();
        } else {
            arrow = ArrowUtils.toArrowType(type, "UTC", false);
        }
        return new Field(name, new FieldType(nullable, arrow, null), children);
    }

    @Override
    public void write(InternalRow row) {
        rows.write(row);
        if (++count == MOST_BATCH_ROWS || rows.sizeInBytes() >= BATCH_BYTES) {
            flush();
        }
    }

    private void flush() {
        try {
            rows.finish();
            messages.writeBatch();
            rows.reset();
            count = 0;
        } catch (IOException e) {
            throw Errors.rethrow(e);
        }
    }

    @Override
    protected void finish() throws IOException {
        if (count > 0) {
            flush();
        }
        messages.end();
    }

    @Override
    protected void release() throws IOException {
        try (file;
                allocator) {
            batch.close();
        }
    }
}
