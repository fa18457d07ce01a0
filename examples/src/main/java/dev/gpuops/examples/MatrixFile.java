package dev.gpuops.examples;

import static org.apache.spark.sql.functions.array;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.flatten;
import static org.apache.spark.sql.functions.udf;

import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.ml.linalg.Matrix;
import org.apache.spark.ml.linalg.SQLDataTypes;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF1;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.NumericType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;

/** Loads a user's file as the one column {@code a}, a matrix of doubles. A vector becomes a matrix of one row. */
final class MatrixFile {
    private static final DataType VECTOR = DataTypes.createArrayType(DataTypes.DoubleType);
    private static final DataType MATRIX = DataTypes.createArrayType(VECTOR);

    private MatrixFile() {}

    /** Without a {@code column}, it takes the first of arrays, or else all numeric ones as a vector. */
    static Dataset<Row> load(
            SparkSession spark,
            Path file,
            @Nullable String column,
            String axis,
            NumericCsv csv,
            Consumer<String> leftOut)
            throws IOException {
        String format = formatOf(file);
        Dataset<Row> table = format.equals("csv")
                ? vectors(spark, csv.read(file, leftOut))
                : spark.read()
                        .format(format)
                        .option("axis", axis)
                        // The file's other variables may have other lengths, or types that cannot be read.
                        .option("columns", format.equals("mat") && column != null ? column : "")
                        // Spark would take these letters for a pattern.
                        .load("file:" + file.toAbsolutePath().toString().replaceAll("[\\[\\]{}*?\\\\]", "\\\\$0"));
        List<StructField> fields = Stream.of(table.schema().fields())
                .filter(field -> column == null || field.name().equals(column))
                .toList();
        for (StructField field : fields) {
            Column matrix = asMatrix(columnOf(field), field.dataType());
            if (matrix != null) {
                return table.select(matrix.cast(MATRIX).as("a"));
            }
        }
        Column[] numbers = fields.stream()
                .filter(field ->
                        field.dataType() instanceof NumericType && !field.name().startsWith("__index_level_"))
                .map(field -> columnOf(field).cast(DataTypes.DoubleType))
                .toArray(Column[]::new);
        if (numbers.length == 0) {
            throw new BadInput(
                    "it has no column%s of real numbers, or arrays of them. It has %s.",
                    column == null ? "" : " " + column, table.schema().catalogString());
        }
        return table.select(array(array(numbers)).as("a"));
    }

    private static Dataset<Row> vectors(SparkSession spark, List<double[]> lines) {
        List<Row> rows =
                lines.stream().map(row -> RowFactory.create((Object) row)).toList();
        return spark.createDataFrame(
                JavaSparkContext.fromSparkContext(spark.sparkContext()).parallelize(rows),
                new StructType().add("a", VECTOR));
    }

    /** By how it begins. A folder has the format of its first part. */
    private static String formatOf(Path file) throws IOException {
        if (Files.isDirectory(file)) {
            try (Stream<Path> parts = Files.list(file)) {
                String format = formatOf(
                        parts.filter(part -> !part.getFileName().toString().matches("[._].*|.*\\.(json|md)|LICENSE"))
                                .min(Comparator.naturalOrder())
                                .orElseThrow(() -> new BadInput("it is a folder with no data.")));
                if (format.equals("csv")) {
                    throw new BadInput("it is a folder, but not of Parquet, Arrow, npy or MAT files.");
                }
                return format;
            }
        }
        if (!Files.isReadable(file)) {
            throw new BadInput("there is no such file, or it may not be read.");
        }
        try (InputStream in = Files.newInputStream(file)) {
            String start = new String(in.readNBytes(Long.BYTES), StandardCharsets.ISO_8859_1);
            return Stream.of(
                            Map.entry("PAR1", "parquet"),
                            Map.entry("ARROW1", "arrow"),
                            Map.entry("FEA1", "arrow"),
                            Map.entry("\377\377\377\377", "arrow"),
                            Map.entry("\223NUMPY", "npy"),
                            Map.entry("PK\3\4", "npy"),
                            Map.entry("MATLAB 5", "mat"),
                            Map.entry("MATLAB 7", "mat"))
                    .filter(magic -> start.startsWith(magic.getKey()))
                    .map(Map.Entry::getValue)
                    .findAny()
                    .orElse("csv");
        }
    }

    private static @Nullable Column asMatrix(Column value, DataType type) {
        if (type.equals(SQLDataTypes.VectorType())) {
            return array(org.apache.spark.ml.functions.vector_to_array(value, "float64"));
        }
        if (type.equals(SQLDataTypes.MatrixType())) {
            return udf((UDF1<Matrix, double[][]>) MatrixFile::rowsOf, MATRIX).apply(value);
        }
        if (!(type instanceof ArrayType outer)) {
            return null;
        }
        if (!(outer.elementType() instanceof ArrayType inner)) {
            return outer.elementType() instanceof NumericType ? array(value) : null;
        }
        // A stack of matrices counts as one tall matrix.
        return inner.elementType() instanceof ArrayType
                ? asMatrix(flatten(value), inner)
                : inner.elementType() instanceof NumericType ? value : null;
    }

    private static double[][] rowsOf(@Nullable Matrix matrix) {
        double[][] rows = new double[matrix == null ? 0 : matrix.numRows()][];
        if (matrix != null) {
            Arrays.setAll(
                    rows,
                    i -> IntStream.range(0, matrix.numCols())
                            .mapToDouble(j -> matrix.apply(i, j))
                            .toArray());
        }
        return rows;
    }

    private static Column columnOf(StructField field) {
        return col("`" + field.name().replace("`", "``") + "`");
    }
}
