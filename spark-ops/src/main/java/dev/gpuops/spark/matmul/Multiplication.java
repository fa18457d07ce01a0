package dev.gpuops.spark.matmul;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;
import dev.gpuops.Layout;
import dev.gpuops.Matmul;
import dev.gpuops.Slices;
import dev.gpuops.Transpose;
import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.SqlCodec;
import dev.gpuops.spark.execution.Computation;
import dev.gpuops.spark.execution.Computation.Operand;
import dev.gpuops.spark.execution.Invocation;
import dev.gpuops.spark.execution.RowSelection;
import dev.gpuops.spark.execution.ShapeGroup;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.function.Function;
import java.util.function.LongUnaryOperator;
import org.apache.spark.sql.types.DataType;
import org.jspecify.annotations.Nullable;

/**
 * A multiplication with its options and types fixed. {@link Product} and {@link ProductSum} share it, for both SQL
 * calls and RDDs.
 *
 * @param options every setting except the shape. The last operand is c unless {@code options.beta()} is 0.
 */
record Multiplication(String name, Matmul options, Geometry geometry, List<Operand> operands, Codec result)
        implements Serializable {
    /** The maximum number of products in one request, which bounds the size of the offset tables on the heap. */
    static final int PRODUCTS_PER_CALL = 16 * 65_535;

    /** Receives one chunk of the products of a set of rows. {@code first} is the index of the chunk's first product. */
    @FunctionalInterface
    interface Request {
        void accept(Matmul request, Slices a, Slices b, @Nullable Slices c, long first);
    }

    static Matmul withTranspose(Matmul options, String letters) {
        String upper = letters.toUpperCase(Locale.ROOT);
        if (!upper.matches("[NTC]{2}")) {
            throw ErrorClass.INVALID_ARGUMENT.error(
                    "transpose is '%s', but must be two letters out of N, T and C, such as 'TN'.", letters);
        }
        return options.withTranspose(Transpose.valueOf(upper.substring(0, 1)), Transpose.valueOf(upper.substring(1)));
    }

    /** Creates a multiplication of operands whose nesting gives their shape. {@code c} may be null. */
    static Multiplication nested(String name, Matmul options, Codec a, Codec b, @Nullable Codec c, Codec result) {
        int single = NestedGeometry.resultRank(Math.min(2, a.rank()), Math.min(2, b.rank()));
        int all = NestedGeometry.resultRank(a.rank(), b.rank());
        if (c != null && ((c.rank() != single && c.rank() != all) || c.rank() == 0 || c.layout() != result.layout())) {
            throw ErrorClass.UNSUPPORTED_TYPE.error("c must be of the product's kind: %s.", describe(all, result));
        }
        Geometry geometry = new NestedGeometry(
                a.rank() > 1 && a.layout() != result.layout(), b.rank() > 1 && b.layout() != result.layout());
        return new Multiplication(
                name, options.withLayout(result.layout()), geometry, operands(a, b, List.of(), c), result);
    }

    static Multiplication strided(
            String name,
            Matmul options,
            StridedGeometry geometry,
            Function<String, DataType> parameterTypes,
            Codec a,
            Codec b,
            @Nullable Codec c,
            Codec result) {
        List<Operand> parameters = geometry.parameters().stream()
                .map(parameter -> new Operand(
                        parameter,
                        SqlCodec.converting(0, parameterTypes.apply(parameter), false, ElementType.INT64),
                        true))
                .toList();
        List<Operand> operands = operands(a, b, parameters, c);
        for (Operand operand : operands) {
            if (!operand.isParameter() && operand.codec().rank() != 1) {
                throw ErrorClass.UNSUPPORTED_TYPE.error(
                        "%s must be a flat array, but is %s.",
                        operand.name(), describe(operand.codec().rank(), operand.codec()));
            }
        }
        return new Multiplication(name, options, geometry, operands, result);
    }

    private static String describe(int rank, Codec codec) {
        return codec.layout() == Layout.COLUMN
                ? "an MLlib Matrix"
                : rank == 0 ? "a scalar, to which + adds" : "an array of depth " + rank;
    }

    private static List<Operand> operands(Codec a, Codec b, List<Operand> parameters, @Nullable Codec c) {
        List<Operand> operands = new ArrayList<>(List.of(new Operand("a", a), new Operand("b", b)));
        operands.addAll(parameters);
        if (c != null) {
            operands.add(new Operand("c", c));
        }
        return List.copyOf(operands);
    }

    Computation asComputation(boolean sum) {
        return sum ? new ProductSum(this) : new Product(this);
    }

    boolean hasC() {
        return !options.beta().isZero();
    }

    /** Returns the products of each row of a group, and fails if the operands' shapes do not match. */
    Geometry.RowProducts products(ShapeGroup group) {
        return geometry.products(options, group, hasC() ? group.shapes().get(operands.size() - 1) : null);
    }

    /**
     * Passes the products of the selected rows to {@code request} in chunks, in row order. If there are no products,
     * {@code request} gets one empty chunk.
     */
    void forEachRequest(Invocation call, RowSelection rows, Geometry.RowProducts products, Request request) {
        long perRow = products.count();
        long total = rows.count() * perRow;
        long first = 0;
        do {
            int count = (int) Math.min(PRODUCTS_PER_CALL, total - first);
            Column c = call.operand(operands.size() - 1);
            request.accept(
                    products.request(),
                    slices(call, rows, call.operand(0), products.a(), perRow, first, count),
                    slices(call, rows, call.operand(1), products.b(), perRow, first, count),
                    hasC() ? slices(call, rows, c, products.c(), perRow, first, count) : null,
                    first);
            first += count;
        } while (first < total);
    }

    /**
     * Locates one column's matrices for {@code count} products, starting at product {@code first}. Each row has
     * {@code perRow} products, and {@code offsetInRow} gives each one's offset within the row.
     */
    static Slices slices(
            Invocation call,
            RowSelection rows,
            Column column,
            LongUnaryOperator offsetInRow,
            long perRow,
            long first,
            int count) {
        DeviceBuffer buffer = call.onDevice(column);
        long rowStride = rows.strideIn(column);
        long stride = perRow > 1 ? offsetInRow.applyAsLong(1) : rowStride;
        boolean isEven = rowStride >= 0 && (rows.count() == 1 || perRow * stride == rowStride);
        for (long product = 2; isEven && product < perRow; product++) {
            isEven = offsetInRow.applyAsLong(product) == product * stride;
        }
        if (isEven) {
            return Slices.strided(buffer, rows.startIn(column) + first * stride, stride, count);
        }
        long[] starts = rows.startsIn(column);
        long[] offsets = new long[count];
        Arrays.setAll(
                offsets, i -> starts[(int) ((first + i) / perRow)] + offsetInRow.applyAsLong((first + i) % perRow));
        return Slices.at(buffer, offsets);
    }
}
