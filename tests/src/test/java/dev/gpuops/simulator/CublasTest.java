package dev.gpuops.simulator;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import dev.gpuops.simulator.Matrices.Complex;
import dev.gpuops.simulator.Matrices.Type;
import dev.gpuops.simulator.SimulatedDevice.Count;
import java.lang.reflect.Method;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import jcuda.Pointer;
import jcuda.driver.CUdeviceptr;
import jcuda.driver.JCudaDriver;
import jcuda.jcublas.JCublas2;
import jcuda.jcublas.cublasComputeType;
import jcuda.jcublas.cublasGemmAlgo;
import jcuda.jcublas.cublasHandle;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/** Compares each simulated cuBLAS routine with plain loops. Padding is compared too, to catch stray writes. */
class CublasTest extends DeviceFixture {
    private static final int M = 5;
    private static final int N = 3;
    private static final int K = 70;
    private final Random random = new Random(1);
    private final cublasHandle handle = new cublasHandle();

    private enum Form {
        SINGLE("gemm"),
        TABLE("gemmBatched"),
        STRIDED("gemmStridedBatched"),
        SINGLE_EX("GemmEx_new"),
        TABLE_EX("GemmBatchedEx_new"),
        STRIDED_EX("GemmStridedBatchedEx_new");

        final String routine;

        Form(String routine) {
            this.routine = routine;
        }

        boolean is(String word) {
            return name().contains(word);
        }

        /** The arguments that describe one operand. */
        List<Object> describe(Matrices matrices, CUdeviceptr first) {
            List<Object> arguments = new ArrayList<>(List.of(is("TABLE") ? matrices.pointerTable(first) : first));
            if (is("_EX")) {
                arguments.add(matrices.type().cudaDataType);
            }
            arguments.add(matrices.leading());
            if (is("STRIDED")) {
                arguments.add(matrices.stride());
            }
            return arguments;
        }
    }

    @BeforeEach
    void createHandle() {
        check(JCublas2.cublasCreate(handle));
    }

    @ParameterizedTest
    @EnumSource
    void gemmInEveryFormAndTransposition(Type type) throws ReflectiveOperationException {
        Complex alpha = type.scalar(2, -1);
        Complex beta = type.scalar(-3, 2);
        for (Form form : Form.values()) {
            for (int both = 0; both < 9; both++) {
                int count = form.is("SINGLE") ? 1 : 3;
                Matrices a = Matrices.random(random, type, both / 3, M, K, count);
                Matrices b = Matrices.random(random, type, both % 3, K, N, count);
                Matrices c = Matrices.random(random, type, 0, M, N, count);
                CUdeviceptr result = gemm(form, both / 3, both % 3, alpha, a, b, beta, c);
                for (int cell = 0; cell < count * M * N; cell++) {
                    int matrix = cell / (M * N);
                    int row = cell % M;
                    int column = cell / M % N;
                    Complex sum = new Complex(0, 0);
                    for (int step = 0; step < K; step++) {
                        sum = sum.plus(a.get(matrix, both / 3, row, step).times(b.get(matrix, both % 3, step, column)));
                    }
                    c.set(matrix, row, column, alpha.times(sum).plus(beta.times(c.get(matrix, 0, row, column))));
                }
                assertThat(c.download(result)).as("%s %d", form, both).containsExactly(c.parts(), within(1e-9));
            }
        }
        assertThat(SimulatedDevice.count(Count.CUBLAS_CALLS)).isEqualTo(6 * 9);
    }

    private CUdeviceptr gemm(
            Form form, int opA, int opB, Complex alpha, Matrices a, Matrices b, Complex beta, Matrices c)
            throws ReflectiveOperationException {
        Type type = a.type();
        CUdeviceptr result = c.upload();
        List<Object> arguments = new ArrayList<>(List.of(handle, opA, opB, M, N, K));
        arguments.add(type.onHost(alpha.re(), alpha.im()));
        arguments.addAll(form.describe(a, a.upload()));
        arguments.addAll(form.describe(b, b.upload()));
        arguments.add(type.onHost(beta.re(), beta.im()));
        arguments.addAll(form.describe(c, result));
        if (!form.is("SINGLE")) {
            arguments.add(c.count());
        }
        if (form.is("_EX")) {
            arguments.add(
                    type.partBytes == 4 ? cublasComputeType.CUBLAS_COMPUTE_32F : cublasComputeType.CUBLAS_COMPUTE_64F);
            arguments.add(cublasGemmAlgo.CUBLAS_GEMM_DEFAULT);
        }
        check(typed(form.is("_EX") ? form.routine : type + form.routine, arguments.toArray()));
        return result;
    }

    /** Calls a cuBLAS routine by reflection, since its S, D, C and Z variants differ only in name. */
    private static int typed(String routine, Object... arguments) throws ReflectiveOperationException {
        Method method = Arrays.stream(JCublas2.class.getMethods())
                .filter(each -> each.getName().equals("cublas" + routine))
                .findFirst()
                .orElseThrow();
        return (int) method.invoke(null, arguments);
    }

    @ParameterizedTest
    @CsvSource({"S, 0, 0", "S, 1, 1", "D, 0, 1", "D, 1, 0"})
    void syrkFillsOneTriangle(Type type, int upper, int operation) throws ReflectiveOperationException {
        Matrices a = Matrices.random(random, type, operation, M, K, 1);
        Matrices c = Matrices.random(random, type, 0, M, M, 1);
        CUdeviceptr result = c.upload();
        check(typed(
                type + "syrk",
                handle,
                upper,
                operation,
                M,
                K,
                type.onHost(2),
                a.upload(),
                a.leading(),
                type.onHost(3),
                result,
                c.leading()));
        for (int row = 0; row < M; row++) {
            for (int column = upper == 1 ? row : 0; column < (upper == 1 ? M : row + 1); column++) {
                double sum = 3 * c.get(0, 0, row, column).re();
                for (int step = 0; step < K; step++) {
                    sum += 2
                            * a.get(0, operation, row, step).re()
                            * a.get(0, operation, column, step).re();
                }
                c.set(0, row, column, new Complex(sum, 0));
            }
        }
        assertThat(c.download(result)).containsExactly(c.parts(), within(1e-9));
    }

    @ParameterizedTest
    @EnumSource
    void geamAddsAConjugateTransposeInPlace(Type type) throws ReflectiveOperationException {
        Matrices a = Matrices.random(random, type, 2, M, N, 1);
        Matrices c = Matrices.random(random, type, 0, M, N, 1);
        CUdeviceptr result = c.upload();
        check(typed(
                type + "geam",
                handle,
                2,
                0,
                M,
                N,
                type.onHost(2, 1),
                a.upload(),
                a.leading(),
                type.onHost(3, -1),
                result,
                c.leading(),
                result,
                c.leading()));
        for (int row = 0; row < M; row++) {
            for (int column = 0; column < N; column++) {
                Complex scaled = type.scalar(3, -1).times(c.get(0, 0, row, column));
                c.set(0, row, column, scaled.plus(type.scalar(2, 1).times(a.get(0, 2, row, column))));
            }
        }
        assertThat(c.download(result)).containsExactly(c.parts(), within(1e-9));
    }

    /**
     * The input, 1 + 2^-9 + 2^-15, rounds differently in FP32, TF32 and BF16, so the result shows which precision was
     * used. C starts as NaN, so the test also shows that C is not read when beta is 0.
     */
    @ParameterizedTest
    @CsvSource({
        "80, 0, 68, 0x1.0082p0",
        "80, 0, 77, 0x1.008p0",
        "80, 0, 75, 0x1p0",
        "80, 3, 68, 0x1.008p0",
        "80, 3, 69, 0x1.0082p0",
        "70, 0, 75, 0x1.0082p0"
    })
    void fastComputeTypesRoundTheirInputs(int target, int mathMode, int compute, String expected) {
        useArchitecture(target);
        check(JCublas2.cublasSetMathMode(handle, mathMode));
        CUdeviceptr a = upload(Type.S.onHost(0x1.0082p0), 4);
        CUdeviceptr b = upload(Type.S.onHost(1), 4);
        CUdeviceptr c = allocate(4);
        check(JCublas2.cublasGemmEx_new(
                handle, 0, 0, 1, 1, 1, Type.S.onHost(1), a, 0, 1, b, 0, 1, Type.S.onHost(0), c, 0, 1, compute, -1));
        assertThat(Float.intBitsToFloat(downloadInts(c, 1)[0])).isEqualTo(Float.parseFloat(expected));
    }

    /**
     * Unless the compute type is pedantic, the simulated cuBLAS multiplies complex numbers with three real products
     * (the 3M method), which loses the imaginary part of 1 + 2^-30 i.
     */
    @ParameterizedTest
    @CsvSource({"68, 0", "69, 0x1p-30"})
    void onlyAPedanticComplexProductIsFourRealOnes(int compute, String imaginary) {
        CUdeviceptr a = upload(Type.C.onHost(1, 0x1p-30), 8);
        CUdeviceptr b = upload(Type.C.onHost(1, 0), 8);
        CUdeviceptr c = allocate(8);
        check(JCublas2.cublasGemmEx_new(
                handle,
                0,
                0,
                1,
                1,
                1,
                Type.C.onHost(1, 0),
                a,
                4,
                1,
                b,
                4,
                1,
                Type.C.onHost(0, 0),
                c,
                4,
                1,
                compute,
                -1));
        assertThat(Float.intBitsToFloat(downloadInts(c, 2)[1])).isEqualTo(Float.parseFloat(imaginary));
    }

    @Test
    void scalarsOnTheDeviceAreReadWhenTheRoutineRuns() {
        CUdeviceptr values = upload(Type.S.onHost(0, 5, 0), 12);
        check(JCublas2.cublasSetPointerMode(handle, 1));
        check(JCudaDriver.cuMemsetD32(values, Float.floatToIntBits(3), 1));
        CUdeviceptr five = values.withByteOffset(4);
        CUdeviceptr c = allocate(4);
        check(JCublas2.cublasSgemm(handle, 0, 0, 1, 1, 1, values, five, 1, five, 1, values.withByteOffset(8), c, 1));
        assertThat(Float.intBitsToFloat(downloadInts(c, 1)[0])).isEqualTo(75);
    }

    @Test
    void anEmptySumOnlyScalesC() {
        CUdeviceptr c = upload(Type.S.onHost(5), 4);
        check(JCublas2.cublasSgemm(
                handle, 0, 0, 1, 1, 0, Type.S.onHost(1), new Pointer(), 1, new Pointer(), 1, Type.S.onHost(3), c, 1));
        assertThat(Float.intBitsToFloat(downloadInts(c, 1)[0])).isEqualTo(15);
    }
}
