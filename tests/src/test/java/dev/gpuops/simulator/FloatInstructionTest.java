package dev.gpuops.simulator;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import java.math.BigDecimal;
import java.util.ArrayList;
import java.util.List;
import java.util.function.DoubleBinaryOperator;
import java.util.function.DoubleUnaryOperator;
import java.util.stream.DoubleStream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class FloatInstructionTest extends ExpressionFixture {
    private static final long[] VALUES = DoubleStream.of(
                    0.0,
                    -0.0,
                    1,
                    -1,
                    0.1,
                    -0.7,
                    0.5,
                    2.5,
                    -3.5,
                    7.25,
                    81.3,
                    1e-7,
                    1e-41,
                    4.9e-324,
                    3e9,
                    -1e22,
                    1e300,
                    Double.POSITIVE_INFINITY,
                    Double.NEGATIVE_INFINITY,
                    Double.NaN)
            .mapToLong(Double::doubleToRawLongBits)
            .toArray();

    private record Case(String expression, DoubleBinaryOperator expected, boolean single, int ulps) {}

    private final List<Case> cases = new ArrayList<>();

    @ParameterizedTest
    @ValueSource(ints = {80, 120})
    void basicOperationsGiveTheBitsOfJava(int target) {
        exact("x + y", Double::sum);
        exact("__dmul_rn(x, y) - y", (x, y) -> x * y - y);
        exact("x / y", (x, y) -> x / y);
        exact("sqrt(x)", (x, y) -> Math.sqrt(x));
        exact("fma(x, y, -0.07)", (x, y) -> Math.fma(x, y, -0.07));
        exact("fmod(x, y)", (x, y) -> x % y);
        exact("-fabs(x)", (x, y) -> -Math.abs(x));
        exact("copysign(x, y)", Math::copySign);
        exact("fmin(x, y)", (x, y) -> Double.isNaN(x) ? y : Double.isNaN(y) ? x : Math.min(x, y));
        exact("fmax(x, y)", (x, y) -> Double.isNaN(x) ? y : Double.isNaN(y) ? x : Math.max(x, y));
        exact("floor(x)", (x, y) -> Math.floor(x));
        exact("ceil(x)", (x, y) -> Math.ceil(x));
        exact("rint(x)", (x, y) -> Math.rint(x));
        exact("f / g", (x, y) -> (float) x / (float) y);
        exact("fmaf(f, g, 0.3f)", (x, y) -> Math.fma((float) x, (float) y, 0.3f));
        exact("__saturatef(f)", (x, y) -> x > 0 ? Math.min((float) x, 1) : 0);
        exact("x < y ? 1.0 : !(x >= y) ? 2.0 : x != y ? 3.0 : 4.0", (x, y) -> x < y ? 1 : x > y ? 3 : x == y ? 4 : 2);
        exact(
                "(double)(isnan(x) + 2 * isinf(g))",
                (x, y) -> (Double.isNaN(x) ? 1 : 0) + (Float.isInfinite((float) y) ? 2 : 0));
        exact("(double)__float2int_rz(f)", (x, y) -> (int) (float) x);
        exact("(double)__double2ll_rz(x)", (x, y) -> Double.isNaN(x) ? Long.MIN_VALUE : (long) x);
        exact("(double)__float2uint_rd(f)", (x, y) -> Math.max(0, Math.min(0xffffffffL, (long) (float) x)));
        exact("(float)a", (x, y) -> (float) Double.doubleToRawLongBits(x));
        exact("__double2float_ru(x)", (x, y) -> (float) x < x ? Math.nextUp((float) x) : (float) x);
        exact("__dadd_rd(x, 0.3)", (x, y) -> sumRoundedDown(x, 0.3));
        exact("ATOMIC(atomicAdd, x, y)", Double::sum);
        exact("ATOMIC(atomicAdd, f, g)", (x, y) -> flushed(flushed((float) x) + flushed((float) y)));
        verify(target);
    }

    /**
     * NVIDIA's math functions compile to long sequences of ordinary PTX, so they are accurate only if the simulator
     * gets all of those instructions right.
     */
    @ParameterizedTest
    @ValueSource(ints = {80, 120})
    void mathFunctionsAreWithinAFewUlps(int target) {
        function("sin", StrictMath::sin);
        function("cos", StrictMath::cos);
        function("tan", StrictMath::tan);
        function("asin", StrictMath::asin);
        function("acos", StrictMath::acos);
        function("atan", StrictMath::atan);
        function("sinh", StrictMath::sinh);
        function("cosh", StrictMath::cosh);
        function("tanh", StrictMath::tanh);
        function("exp", StrictMath::exp);
        function("expm1", StrictMath::expm1);
        function("log", StrictMath::log);
        function("log10", StrictMath::log10);
        function("log1p", StrictMath::log1p);
        function("cbrt", StrictMath::cbrt);
        function("rsqrt", x -> 1 / Math.sqrt(x));
        function("atan2", StrictMath::atan2);
        function("hypot", StrictMath::hypot);
        function("pow", (x, y) -> x == 1 || (x == -1 && Double.isInfinite(y)) ? 1 : StrictMath.pow(x, y));
        verify(target);
    }

    private void exact(String expression, DoubleBinaryOperator expected) {
        cases.add(new Case(expression, expected, false, 0));
    }

    private void function(String name, DoubleUnaryOperator expected) {
        cases.add(new Case(name + "(x)", (x, y) -> expected.applyAsDouble(x), false, 3));
        cases.add(new Case(name + "f(f)", (x, y) -> (float) expected.applyAsDouble((float) x), true, 4));
    }

    private void function(String name, DoubleBinaryOperator expected) {
        cases.add(new Case(name + "(x, y)", expected, false, 3));
        cases.add(new Case(name + "f(f, g)", (x, y) -> (float) expected.applyAsDouble((float) x, (float) y), true, 4));
    }

    private void verify(int target) {
        useArchitecture(target);
        long[] first = firsts(VALUES);
        long[] second = seconds(VALUES);
        long[][] results = evaluate(cases.stream().map(Case::expression).toList(), first, second);
        for (int index = 0; index < results.length; index++) {
            Case each = cases.get(index);
            for (int pair = 0; pair < first.length; pair++) {
                double x = Double.longBitsToDouble(first[pair]);
                double y = Double.longBitsToDouble(second[pair]);
                Double expected = each.expected.applyAsDouble(x, y);
                Double found = Double.longBitsToDouble(results[index][pair]);
                var actual = assertThat(found).as("%s of %s and %s", each.expression, x, y);
                if (each.ulps == 0 || !Double.isFinite(expected)) {
                    // Compare with Double.equals, so that NaN equals NaN and -0.0 differs from 0.0.
                    actual.isEqualTo((Object) expected);
                } else {
                    double ulp = each.single ? Math.ulp(expected.floatValue()) : Math.ulp(expected);
                    actual.isCloseTo(expected, within(each.ulps * ulp));
                }
            }
        }
    }

    private static float flushed(float value) {
        return Math.abs(value) < Float.MIN_NORMAL ? Math.copySign(0, value) : value;
    }

    private static double sumRoundedDown(double x, double y) {
        boolean tooHigh =
                Double.isFinite(x) && new BigDecimal(x + y).compareTo(new BigDecimal(x).add(new BigDecimal(y))) > 0;
        return tooHigh ? Math.nextDown(x + y) : x + y;
    }
}
