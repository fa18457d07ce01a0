package dev.gpuops.spark.matmul;

import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;
import dev.gpuops.Matmul;
import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.MllibCodec;
import dev.gpuops.spark.column.Nesting;
import dev.gpuops.spark.column.SqlCodec;
import dev.gpuops.spark.column.SqlElement;
import dev.gpuops.spark.plan.Arguments;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.apache.spark.sql.catalyst.analysis.AnsiTypeCoercion;
import org.apache.spark.sql.catalyst.analysis.TypeCoercion;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.DecimalType;
import org.apache.spark.sql.types.NullType;
import org.apache.spark.sql.types.NumericType;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.types.UserDefinedType;
import org.jspecify.annotations.Nullable;

/**
 * Finds the common element type in which a SQL call multiplies, and from it the codecs of the operands and the result.
 */
final class MatmulTypes {
    private record Matrix(
            int rank, DataType element, @Nullable MllibCodec mllib) {}

    private final Map<String, Matrix> matrices = new LinkedHashMap<>();
    private final boolean unsigned;
    private final ElementType type;
    private DataType widest = DataTypes.NullType;

    /**
     * Resolves and checks the types of a call's arguments.
     *
     * @param rankOfNull the rank to assume for an untyped NULL
     */
    MatmulTypes(Arguments arguments, Matmul options, int rankOfNull) {
        unsigned = arguments.flag("unsigned");
        for (String name : List.of("a", "b", "c")) {
            if (arguments.has(name)) {
                matrices.put(name, matrix(name, arguments.asGiven(name).dataType(), rankOfNull));
            }
        }
        boolean complex = false;
        for (Matrix matrix : matrices.values()) {
            if (matrix.element() instanceof StructType parts) {
                complex = true;
                widen(parts.apply(0).dataType());
                widen(parts.apply(1).dataType());
            } else {
                widen(matrix.element());
            }
        }
        if (SqlElement.isInteger(widest)
                && !(options.alpha().isWhole() && options.beta().isWhole())) {
            widest = DataTypes.DoubleType;
        }
        type = SqlElement.elementType(widest, unsigned, complex);
        check(options);
    }

    private static Matrix matrix(String name, DataType given, int rankOfNull) {
        if (given instanceof UserDefinedType<?> user && MllibCodec.isMllib(user.userClass())) {
            MllibCodec mllib = MllibCodec.of(user.userClass(), true);
            return new Matrix(mllib.rank(), DataTypes.DoubleType, mllib);
        }
        int rank = Nesting.of(given).rank();
        DataType element = Nesting.of(given).element();
        if (!(element instanceof NullType)
                && (rank == 0 || !(element instanceof NumericType || SqlElement.isComplex(element)))) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "%s is %s, but must be an array of numbers or of struct<re, im>, or an MLlib Matrix or Vector.",
                    name, given.simpleString());
        }
        return new Matrix(rank == 0 ? rankOfNull : rank, element, null);
    }

    private void widen(DataType given) {
        DataType next = given instanceof DecimalType ? DataTypes.DoubleType : given;
        widest = (SQLConf.get().ansiEnabled()
                        ? AnsiTypeCoercion.findTightestCommonType()
                        : TypeCoercion.findTightestCommonType())
                .apply(widest, next)
                .get();
    }

    private void check(Matmul options) {
        if (unsigned
                && matrices.values().stream()
                        .noneMatch(matrix ->
                                SqlElement.isInteger(matrix.element()) || matrix.element() instanceof NullType)) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "unsigned is for integers, but the matrices hold %s.",
                    SqlElement.sqlType(type).simpleString());
        }
        if (!type.isComplex() && (options.alpha().im() != 0 || options.beta().im() != 0)) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "alpha is %s and beta is %s, but the matrices are not complex.", options.alpha(), options.beta());
        }
        if (type.isComplex() && matrices.values().stream().anyMatch(matrix -> matrix.mllib() != null)) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "MLlib's types are real, and cannot be mixed with complex matrices.");
        }
    }

    Codec codec(String name) {
        Matrix matrix = Objects.requireNonNull(matrices.get(name));
        MllibCodec mllib = matrix.mllib();
        return mllib != null ? mllib : SqlCodec.converting(matrix.rank(), matrix.element(), unsigned, type);
    }

    /** Returns the result's codec. A vector or matrix result has an MLlib type if a or b has one. */
    Codec result(int rank) {
        for (String name : List.of("a", "b")) {
            MllibCodec mllib = Objects.requireNonNull(matrices.get(name)).mllib();
            if (mllib != null && (rank == 1 || rank == 2)) {
                return new MllibCodec(rank, mllib.old(), true);
            }
        }
        return SqlCodec.of(rank, type);
    }
}
