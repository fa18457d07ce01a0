package dev.gpuops.spark.io;

import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.plan.Scala;
import java.io.IOException;
import java.io.Serializable;
import java.util.Comparator;
import java.util.List;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.Path;
import org.apache.spark.broadcast.Broadcast;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.FileSourceOptions;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.execution.datasources.FileFormat;
import org.apache.spark.sql.execution.datasources.PartitionedFile;
import org.apache.spark.sql.sources.DataSourceRegister;
import org.apache.spark.sql.sources.Filter;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.util.SerializableConfiguration;
import org.jspecify.annotations.Nullable;
import scala.Function1;
import scala.Option;
import scala.collection.Iterator;
import scala.collection.immutable.Map;
import scala.collection.immutable.Seq;

/**
 * What the formats share. As one of Spark's file formats, each gets globs, partition folders, tables, streaming and the
 * commit protocol from Spark.
 */
abstract class TableFormat implements FileFormat, DataSourceRegister, Serializable {
    private static final long serialVersionUID = 1L;

    /** {@code wanted} names the columns that the query knows of, or is empty for all. */
    abstract FileTable open(Region file, List<String> wanted, boolean widenUnsigned) throws IOException;

    @Override
    public final Option<StructType> inferSchema(SparkSession spark, Map<String, String> given, Seq<FileStatus> files) {
        Options options = new Options(given);
        Configuration hadoop = spark.sessionState().newHadoopConfWithOptions(given);
        boolean lenient = new FileSourceOptions(given).ignoreCorruptFiles();
        // Spark gives an empty file to no task, so it is put first here, to be refused.
        List<FileStatus> ordered = Scala.list(files).stream()
                .sorted(Comparator.comparing((FileStatus file) -> file.getLen() > 0)
                        .thenComparing(FileStatus::getPath))
                .toList();
        for (FileStatus file : ordered) {
            try {
                return Option.apply(ReadErrors.of(file.getPath(), () -> schemaOf(file, hadoop, options)));
            } catch (GpuOpsException e) {
                if (!lenient || e.errorClass() != ErrorClass.INVALID_FILE) {
                    throw Errors.throwAtAnalysis(e);
                }
            }
        }
        return Option.empty();
    }

    private StructType schemaOf(FileStatus status, Configuration hadoop, Options options) throws IOException {
        if (status.getLen() == 0) {
            throw ReadErrors.corrupt("it is empty");
        }
        try (InputFile file = InputFile.open(status.getPath(), status.getLen(), hadoop);
                FileTable table = open(file, options.columns(), options.widensUnsigned())) {
            List<String> names = options.columns().isEmpty() ? table.names() : options.columns();
            return new StructType(names.stream()
                    .map(name -> DataTypes.createStructField(name, table.type(table.indexOf(name)), true))
                    .toArray(StructField[]::new));
        }
    }

    @Override
    public final Function1<PartitionedFile, Iterator<InternalRow>> buildReaderWithPartitionValues(
            SparkSession spark,
            StructType dataSchema,
            StructType partitionSchema,
            StructType requiredSchema,
            Seq<Filter> filters,
            Map<String, String> options,
            Configuration hadoop) {
        return new Scan(
                this,
                List.of(dataSchema.fieldNames()),
                requiredSchema,
                partitionSchema,
                new Options(options).widensUnsigned(),
                options.get(FileFormat.OPTION_RETURNING_BATCH()).contains("true"),
                spark.sparkContext()
                        .broadcast(new SerializableConfiguration(hadoop), Scala.tag(SerializableConfiguration.class)));
    }

    /** All that a task needs to read its splits. */
    record Scan(
            TableFormat format,
            List<String> known,
            StructType required,
            StructType partitions,
            boolean widenUnsigned,
            boolean givesBatches,
            Broadcast<SerializableConfiguration> hadoop)
            implements Function1<PartitionedFile, Iterator<InternalRow>>, Serializable {
        @Override
        @SuppressWarnings("unchecked") // Spark takes batches through an iterator of rows.
        public Iterator<InternalRow> apply(PartitionedFile split) {
            return (Iterator<InternalRow>) (Iterator<?>) new SplitReader(this, split);
        }
    }

    @Override
    public final boolean supportBatch(SparkSession spark, StructType schema) {
        return true;
    }

    @Override
    public final boolean isSplitable(SparkSession spark, Map<String, String> options, Path path) {
        return true;
    }

    @Override
    public final String toString() {
        return shortName();
    }

    /** Spark reuses a cached or exchanged scan only if its format is equal. */
    @Override
    public final boolean equals(@Nullable Object other) {
        return other instanceof TableFormat format && shortName().equals(format.shortName());
    }

    @Override
    public final int hashCode() {
        return shortName().hashCode();
    }
}
