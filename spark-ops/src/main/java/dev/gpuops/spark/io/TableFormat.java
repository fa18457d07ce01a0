package dev.gpuops.spark.io;

import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.errors.SupportedSpark;
import dev.gpuops.spark.plan.Scala;
import java.io.IOException;
import java.io.Serializable;
import java.util.Comparator;
import java.util.List;
import java.util.Set;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.mapreduce.Job;
import org.apache.spark.broadcast.Broadcast;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.FileSourceOptions;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.execution.datasources.FileFormat;
import org.apache.spark.sql.execution.datasources.OutputWriterFactory;
import org.apache.spark.sql.execution.datasources.PartitionedFile;
import org.apache.spark.sql.execution.datasources.parquet.ParquetFileFormat;
import org.apache.spark.sql.sources.DataSourceRegister;
import org.apache.spark.sql.sources.Filter;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.util.SerializableConfiguration;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import scala.Function1;
import scala.Option;
import scala.collection.Iterator;
import scala.collection.immutable.Map;
import scala.collection.immutable.Seq;

/**
 * The base class of the data sources. Each is a Spark {@code FileFormat}, and so gets globs, partition folders, tables,
 * streaming and the commit protocol from Spark.
 */
public abstract class TableFormat implements FileFormat, DataSourceRegister, Serializable {
    private static final long serialVersionUID = 1L;

    private static final Logger LOG = LoggerFactory.getLogger(TableFormat.class);
    private static final Set<String> DESCRIPTIONS =
            Set.of("dataset_info.json", "dataset_dict.json", "state.json", "README.md", "LICENSE");

    /** Opens a file as a table. {@code wanted} names the columns that the query knows of, or is empty for all. */
    protected abstract FileTable open(Region file, List<String> wanted, Options options) throws IOException;

    /** Returns the factory of the tasks' writers. It throws now for options or types that the format cannot write. */
    protected abstract OutputWriterFactory writer(Options options, StructType schema);

    /** The names of the options that {@link #writer} reads. */
    protected List<String> writeOptions() {
        return List.of();
    }

    /** Validates a read's options during planning, so that a bad option does not fail in each task. */
    protected void check(Options options) {
        options.widensUnsigned();
        options.truncatesNanoseconds();
    }

    private Options checked(Map<String, String> given) {
        Options options = new Options(given);
        check(options);
        return options;
    }

    /** Whether a file is metadata about the data beside it, such as the files that Hugging Face's libraries write. */
    static boolean isDescription(Path file) {
        return DESCRIPTIONS.contains(file.getName());
    }

    @Override
    public final OutputWriterFactory prepareWrite(
            SparkSession spark, Job job, Map<String, String> options, StructType schema) {
        SupportedSpark.require();
        Options given = new Options(options);
        List<String> unknown = given.unknownToWriter(writeOptions());
        if (!unknown.isEmpty()) {
            LOG.warn(
                    "The source {} ignores the options {}. Its own for a write are {}.",
                    shortName(),
                    unknown,
                    writeOptions());
        }
        return writer(given, schema);
    }

    /** Adds the metadata field {@code row_index}, as in Parquet. Spark then requests it as an extra column. */
    @Override
    public final Seq<StructField> metadataSchemaFields() {
        return Scala.concat(FileFormat.super.metadataSchemaFields(), Scala.seqOf(ParquetFileFormat.ROW_INDEX_FIELD()));
    }

    /** Accepts every type. Spark calls this before any read, so this is where too old a Spark version is refused. */
    @Override
    public final boolean supportDataType(DataType type) {
        SupportedSpark.require();
        return true;
    }

    /** The overload that a Spark built for Scala 2.12 calls. It exists to refuse that Spark with a clear error. */
    public final Option<StructType> inferSchema(
            SparkSession spark, Map<String, String> given, scala.collection.Seq<FileStatus> files) {
        SupportedSpark.require();
        return inferSchema(spark, given, files.toList());
    }

    @Override
    public final Option<StructType> inferSchema(SparkSession spark, Map<String, String> given, Seq<FileStatus> files) {
        SupportedSpark.require();
        if (files.isEmpty()) {
            throw Errors.throwAtAnalysis(
                    ErrorClass.INVALID_FILE.error(
                            "The source %s found no file. Spark hides those whose names begin with _ or a dot, even when"
                                    + " given their paths: rename such a file.",
                            shortName()),
                    "UNABLE_TO_INFER_SCHEMA",
                    "format",
                    shortName());
        }
        Options options = checked(given);
        Configuration hadoop = spark.sessionState().newHadoopConfWithOptions(given);
        boolean lenient = new FileSourceOptions(given).ignoreCorruptFiles();
        // Spark assigns an empty file to no task, so empty files are sorted first here, in order to be refused.
        List<FileStatus> ordered = Scala.list(files).stream()
                .sorted(Comparator.comparing((FileStatus file) -> isDescription(file.getPath()))
                        .thenComparing(file -> file.getLen() > 0)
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
                FileTable table = open(file, options.columns(), options)) {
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
                checked(options),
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
            Options options,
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
