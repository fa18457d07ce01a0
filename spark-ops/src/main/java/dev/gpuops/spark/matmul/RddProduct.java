package dev.gpuops.spark.matmul;

import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.Layout;
import dev.gpuops.Matmul;
import dev.gpuops.Precision;
import dev.gpuops.Scalar;
import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.JavaCodec;
import dev.gpuops.spark.column.MllibCodec;
import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.execution.CallGraph;
import dev.gpuops.spark.settings.Settings;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.SparkConf;
import org.apache.spark.sql.types.DataTypes;

/** The options of a product of plain Java values. This record implements {@link dev.gpuops.spark.RddMatmul}. */
public record RddProduct(
        Class<?> type, Matmul options, boolean unsigned, boolean complex, List<Long> sizes, List<Long> strides) {
    public static RddProduct of(Class<?> type) {
        return new RddProduct(type, Matmul.of(0, 0, 0).withBeta(Scalar.ONE), false, false, List.of(), List.of());
    }

    public RddProduct with(Matmul changed) {
        return new RddProduct(type, changed, unsigned, complex, sizes, strides);
    }

    public RddProduct withTranspose(String letters) {
        return with(Multiplication.withTranspose(options, letters));
    }

    /** The operands that follow a and b, and are the same for every row. */
    private List<Long> parameters() {
        List<Long> parameters = new ArrayList<>(sizes);
        parameters.addAll(strides);
        return parameters;
    }

    /** Builds the call graph. Each input row holds a and b, and also c if {@code hasC}. */
    public CallGraph graph(String name, boolean hasC, boolean sum, SparkConf conf) {
        Precision precision = Settings.of(conf).precision();
        Map<Integer, Long> constants = new HashMap<>();
        parameters().forEach(value -> constants.put(StridedGeometry.FIRST_PARAMETER + constants.size(), value));
        try {
            Matmul chosen =
                    options.withBeta(hasC ? options.beta() : Scalar.ZERO).withPrecision(precision);
            return CallGraph.of(multiplication(name, chosen, sum).asComputation(sum), constants);
        } catch (GpuOpsException e) {
            throw Errors.in(name, e);
        }
    }

    private Multiplication multiplication(String name, Matmul chosen, boolean sum) {
        boolean mllib = MllibCodec.isMllib(type);
        if (mllib && (unsigned || complex)) {
            throw ErrorClass.UNSUPPORTED_TYPE.error("MLlib's types cannot be unsigned or complex.");
        }
        Codec codec = mllib ? MllibCodec.of(type, false) : JavaCodec.of(type, unsigned, complex);
        for (Scalar factor : List.of(chosen.alpha(), chosen.beta())) {
            if (codec.elementType().isInteger() ? !factor.isWhole() : factor.im() != 0 && !complex) {
                throw ErrorClass.INVALID_ARGUMENT.error(
                        "alpha and beta must be values of %s, but one is %s.", codec.elementType(), factor);
            }
        }
        Codec c = chosen.beta().isZero() ? null : codec;
        if (!sizes.isEmpty()) {
            StridedGeometry geometry = new StridedGeometry(!strides.isEmpty(), !strides.isEmpty());
            for (int i = 0; i < parameters().size(); i++) {
                StridedGeometry.checkParameter(
                        geometry.parameters().get(i), parameters().get(i));
            }
            return Multiplication.strided(name, chosen, geometry, size -> DataTypes.LongType, codec, codec, c, codec);
        }
        if (codec.rank() == 1 || !strides.isEmpty() || chosen.layout() != Layout.ROW) {
            throw ErrorClass.INVALID_ARGUMENT.error("flat arrays, strides and a layout need strided(m, n, k).");
        }
        if (sum && codec.rank() > 2) {
            throw ErrorClass.UNSUPPORTED_TYPE.error(
                    "the sum is one matrix, which a %s is not. Use strided flat arrays.", type.getSimpleName());
        }
        return Multiplication.nested(name, chosen, codec, codec, c, codec);
    }
}
