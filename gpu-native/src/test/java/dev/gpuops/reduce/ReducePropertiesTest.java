package dev.gpuops.reduce;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.ElementType;
import dev.gpuops.Lines;
import dev.gpuops.ReduceOp;
import dev.gpuops.StreamTestBase;
import dev.gpuops.selftest.KnownAnswers;
import java.math.BigInteger;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.BinaryOperator;
import java.util.function.Function;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Compares reductions with those of the JDK's streams. Integers are reduced as BigIntegers, to detect overflow. */
class ReducePropertiesTest extends StreamTestBase {
    private static final long[] EXTREMES = {Long.MIN_VALUE, Long.MAX_VALUE, 0, 1L << 62, -(1L << 32), 2};
    private static final double[] REALS = {Double.NaN, Double.NEGATIVE_INFINITY, Double.POSITIVE_INFINITY, 0.5, 2, -1};
    private static final Map<ReduceOp, BinaryOperator<BigInteger>> EXACT = Map.of(
            ReduceOp.ADD, BigInteger::add,
            ReduceOp.MUL, BigInteger::multiply,
            ReduceOp.MIN, BigInteger::min,
            ReduceOp.MAX, BigInteger::max,
            ReduceOp.AND, BigInteger::and,
            ReduceOp.OR, BigInteger::or,
            ReduceOp.XOR, BigInteger::xor);

    private final Random random = new Random(1);

    @ParameterizedTest
    @EnumSource
    void integersAreExactOrWrapOrFail(ReduceOp op) {
        for (int trial = 0; trial < 60; trial++) {
            int length = trial == 30 ? 9000 : trial % 6 == 0 ? 250 + trial : 1 + trial % 5;
            long[] values = LongStream.generate(() -> random.nextInt(1 + length / 3) == 0
                            ? EXTREMES[random.nextInt(EXTREMES.length)]
                            : random.nextBoolean() ? 1 : -1)
                    .limit(length)
                    .toArray();
            values[0] = trial % 2 == 0 ? -1 : values[0];
            BigInteger exact = LongStream.of(values)
                    .mapToObj(BigInteger::valueOf)
                    .reduce(EXACT.get(op))
                    .orElseThrow();
            DeviceBuffer elements = upload(ElementType.INT64, values);
            DeviceBuffer result = allocate(ElementType.INT64, 1);
            Function<Boolean, long[]> reduce = checks -> {
                stream.reduce(op, checks, Lines.along(0, length), elements, null, result);
                return stream.read(result, new long[1]);
            };
            boolean fits = exact.bitLength() < Long.SIZE;
            assertThat(reduce.apply(fits)).as(Arrays.toString(values)).containsExactly(exact.longValue());
            if (!fits) {
                assertThatThrownBy(() -> reduce.apply(true)).hasMessageStartingWith("[GPUOPS_INTEGER_OVERFLOW]");
            }
        }
    }

    @ParameterizedTest
    @EnumSource(names = {"ADD", "MUL", "MIN", "MAX"})
    void linesOfRealsSkipWhatIsFlagged(ReduceOp op) {
        double[] values = random.ints(900, 0, 400)
                .mapToDouble(i -> REALS[i < 3 ? i : 3 + i % 3])
                .toArray();
        byte[] skipped = new byte[values.length];
        IntStream.range(12, values.length).forEach(i -> skipped[i] = (byte) (random.nextInt(4) / 3));
        Lines lines = new Lines();
        List<Double> expected = new ArrayList<>();
        for (int[] part : new int[][] {{0, 2, 3, 2}, {20, 2, 70, 3}, {5, 1, 1, 4}, {500, 1, 300, 1}}) {
            lines.add(part[0], part[1], part[2], part[3]);
            for (int line = 0; line < part[1] * part[3]; line++) {
                int first = part[0] + line / part[3] * part[2] * part[3] + line % part[3];
                Stream<Double> kept = IntStream.range(0, part[2])
                        .map(place -> first + place * part[3])
                        .filter(at -> skipped[at] == 0)
                        .mapToObj(at -> values[at]);
                expected.add(
                        switch (op) {
                            case ADD -> kept.reduce(0.0, Double::sum);
                            case MUL -> kept.reduce(1.0, (a, b) -> a * b);
                            case MIN -> kept.min(Double::compare).orElseThrow();
                            default -> kept.max(Double::compare).orElseThrow();
                        });
            }
        }
        DeviceBuffer results = allocate(ElementType.FLOAT64, expected.size());
        stream.reduce(op, true, lines, upload(ElementType.FLOAT64, values), upload(ElementType.INT8, skipped), results);
        assertThat(DoubleStream.of(stream.read(results, new double[expected.size()]))
                        .boxed())
                .isEqualTo(expected);
    }

    /**
     * The line lengths straddle the thresholds at which a GPU assigns more threads to a line, or adds a second launch.
     */
    @ParameterizedTest
    @EnumSource(names = {"INT8", "INT16", "INT32", "INT64", "FLOAT32", "FLOAT64"})
    void linesOfManyLengthsShareARequest(ElementType type) {
        int[] lengths = {1, 2, 3, 4, 31, 32, 33, 64, 65, 256, 257, 2048, 2049, 8192, 8193};
        long[] numbers = random.longs(60_000, -100, 100).toArray();
        DeviceBuffer elements = keep(KnownAnswers.upload(stream, type, KnownAnswers.bitsOf(type, numbers)));
        for (ReduceOp op : List.of(ReduceOp.ADD, ReduceOp.MIN)) {
            Lines lines = new Lines();
            LongStream.Builder expected = LongStream.builder();
            for (int part = 0; part < 25; part++) {
                int offset = random.nextInt(99);
                int outer = 1 + random.nextInt(2);
                int length = lengths[random.nextInt(lengths.length)];
                int inner = random.nextInt(3) == 0 ? 3 : 1;
                lines.add(offset, outer, length, inner);
                for (int line = 0; line < outer * inner; line++) {
                    int first = offset + line / inner * length * inner + line % inner;
                    LongStream values = IntStream.range(0, length).mapToLong(place -> numbers[first + place * inner]);
                    expected.add(
                            op == ReduceOp.ADD ? values.sum() : values.min().orElseThrow());
                }
            }
            DeviceBuffer results = allocate(op.resultType(type), lines.elements(1));
            stream.reduce(op, true, lines, elements, null, results);
            assertThat(KnownAnswers.read(stream, results))
                    .isEqualTo(
                            KnownAnswers.bitsOf(results.type(), expected.build().toArray()));
        }
    }

    @Test
    void aResultOfTheWrongTypeIsRefused() {
        DeviceBuffer ints = allocate(ElementType.INT32, 2);
        assertThatThrownBy(() -> stream.reduce(ReduceOp.ADD, true, Lines.along(0, 2), ints, null, ints))
                .hasMessageStartingWith("[GPUOPS_UNSUPPORTED_TYPE] reduce: ADD does not make INT32 of INT32");
    }
}
