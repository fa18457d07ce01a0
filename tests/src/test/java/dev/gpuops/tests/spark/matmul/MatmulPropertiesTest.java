package dev.gpuops.tests.spark.matmul;

import static dev.gpuops.spark.functions.gpu_matmul;
import static dev.gpuops.spark.functions.gpu_matmul_strided;
import static dev.gpuops.spark.functions.gpu_matmul_strided_sum;
import static dev.gpuops.spark.functions.gpu_matmul_sum;
import static dev.gpuops.spark.functions.named;
import static org.apache.spark.sql.functions.col;
import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.ElementType;
import dev.gpuops.spark.column.SqlElement;
import dev.gpuops.tests.spark.TestSpark;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.stream.IntStream;
import net.jqwik.api.Arbitraries;
import net.jqwik.api.Arbitrary;
import net.jqwik.api.ForAll;
import net.jqwik.api.GenerationMode;
import net.jqwik.api.Property;
import net.jqwik.api.Provide;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;

/**
 * Compares products with a naive BigInteger loop, for every element type and matrix layout, with random options, shapes
 * and NULLs.
 */
class MatmulPropertiesTest {
    enum Form {
        NESTED,
        FLAT_BY_ROWS,
        FLAT_BY_COLUMNS
    }

    private static final String LETTERS = "NTC";
    private static final int GROUPS = 3;

    @Provide
    Arbitrary<ElementType> types() {
        return Arbitraries.of(ElementType.class).filter(type -> type != ElementType.INT256);
    }

    /**
     * Checks all nine combinations of transposes, both as per-row products and as aggregate sums. Each element type
     * gets one of the three layouts, in rotation.
     */
    @Property(generation = GenerationMode.EXHAUSTIVE)
    void productsAndSumsMatchANaiveLoop(@ForAll("types") ElementType type) {
        Form form = Form.values()[type.ordinal() % Form.values().length];
        Random random = new Random((type + " " + form).hashCode());
        int alpha = random.nextInt(-2, 4);
        int beta = random.nextInt(-1, 3);
        boolean saturate = random.nextBoolean();
        StructType schema =
                new StructType().add("g", "int").add("m", "int").add("n", "int").add("k", "int");
        DataType flat = DataTypes.createArrayType(SqlElement.sqlType(type));
        for (String name : List.of("a", "at", "b", "bt", "c")) {
            schema = schema.add(name, form == Form.NESTED ? DataTypes.createArrayType(flat) : flat);
        }

        List<Row> rows = new ArrayList<>();
        List<List<Object>> products = new ArrayList<>();
        NaiveMatrix[][] sums = new NaiveMatrix[GROUPS][9];
        for (int row = 0; row < 30; row++) {
            int group = row < GROUPS ? row : random.nextInt(GROUPS);
            int m = 1 + 5 * group;
            int n = 9 - 3 * group;
            int k = 1 + random.nextInt(3) * 7;
            NaiveMatrix a = NaiveMatrix.random(type, m, k, random);
            NaiveMatrix b = NaiveMatrix.random(type, k, n, random);
            NaiveMatrix c = NaiveMatrix.random(type, m, n, random);
            boolean isNull = row >= GROUPS && random.nextInt(8) == 0;
            rows.add(RowFactory.create(
                    group,
                    m,
                    n,
                    k,
                    a.stored(form),
                    a.transposed().stored(form),
                    isNull ? null : b.stored(form),
                    isNull ? null : b.transposed().stored(form),
                    c.stored(form)));
            List<Object> expected = new ArrayList<>();
            for (int op = 0; op < 9; op++) {
                NaiveMatrix product = (op / 3 == 2 ? a.conjugated() : a)
                        .times(op % 3 == 2 ? b.conjugated() : b)
                        .scaled(alpha)
                        .plus(c.scaled(beta));
                expected.add(isNull ? null : product.narrowed(saturate).stored(form));
                if (!isNull) {
                    sums[group][op] = sums[group][op] == null ? product : sums[group][op].plus(product);
                }
            }
            products.add(expected);
        }

        SparkSession spark = TestSpark.session("spark.gpuops.batchSize", random.nextBoolean() ? "0" : "20k");
        Dataset<Row> table = TestSpark.table(spark, schema, rows, 1 + random.nextInt(3));
        List<Column> options = List.of(
                named("alpha", alpha),
                named("beta", beta),
                named("c", col("c")),
                named("unsigned", type.isUnsigned()),
                named("overflow", saturate ? "saturate" : "wrap"));
        assertThat(TestSpark.unsignedZeros(
                        table.select(calls(form, options, false)).collectAsList()))
                .isEqualTo(TestSpark.unsignedZeros(products));

        Column[] aggregates = calls(form, options, true);
        List<Row> totals = table.groupBy("g")
                .agg(aggregates[0], Arrays.copyOfRange(aggregates, 1, 9))
                .orderBy("g")
                .drop("g")
                .collectAsList();
        assertThat(TestSpark.unsignedZeros(totals))
                .isEqualTo(TestSpark.unsignedZeros(Arrays.stream(sums)
                        .map(group -> Arrays.stream(group)
                                .map(sum -> sum.narrowed(saturate).stored(form))
                                .toList())
                        .toList()));
    }

    private static Column[] calls(Form form, List<Column> common, boolean sum) {
        return IntStream.range(0, 9)
                .mapToObj(op -> {
                    List<Column> all = new ArrayList<>(common);
                    all.add(named("transpose", "" + LETTERS.charAt(op / 3) + LETTERS.charAt(op % 3)));
                    if (form == Form.FLAT_BY_COLUMNS) {
                        all.add(named("layout", "column"));
                    }
                    Column[] options = all.toArray(Column[]::new);
                    Column a = col(op / 3 == 0 ? "a" : "at");
                    Column b = col(op % 3 == 0 ? "b" : "bt");
                    if (form == Form.NESTED) {
                        return sum ? gpu_matmul_sum(a, b, options) : gpu_matmul(a, b, options);
                    }
                    return sum
                            ? gpu_matmul_strided_sum(a, b, col("m"), col("n"), col("k"), options)
                            : gpu_matmul_strided(a, b, col("m"), col("n"), col("k"), options);
                })
                .toArray(Column[]::new);
    }
}
