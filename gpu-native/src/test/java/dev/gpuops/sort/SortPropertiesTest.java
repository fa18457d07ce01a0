package dev.gpuops.sort;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.Backend;
import dev.gpuops.Bits;
import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.Direction;
import dev.gpuops.ElementType;
import dev.gpuops.Lines;
import dev.gpuops.TestDevice;
import dev.gpuops.selftest.KnownAnswers;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Random;
import java.util.function.IntToLongFunction;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import net.jqwik.api.Arbitraries;
import net.jqwik.api.Arbitrary;
import net.jqwik.api.Example;
import net.jqwik.api.ForAll;
import net.jqwik.api.GenerationMode;
import net.jqwik.api.Property;
import net.jqwik.api.Provide;
import net.jqwik.api.ShrinkingMode;

/** Compares sorts with the JDK's stable sort, at lengths around every threshold where a back end changes algorithm. */
class SortPropertiesTest {
    private static final int WHOLE = Integer.MAX_VALUE;
    private static final int[] LENGTHS = {
        0, 1, 2, 3, 23, 24, 25, 26, 63, 64, 65, 255, 256, 257, 511, 512, 513, 1024, 1025, 2047, 2048, 2049, 4096, 4097
    };

    @Provide
    Arbitrary<ElementType> types() {
        return Arbitraries.of(ElementType.class).filter(type -> !type.isComplex() && type != ElementType.INT256);
    }

    @Property(generation = GenerationMode.EXHAUSTIVE)
    void everyTypeAndLength(@ForAll("types") ElementType type, @ForAll Direction direction) {
        Random random = new Random(type.ordinal() * 2L + direction.ordinal());
        for (int length : LENGTHS) {
            check(type, direction, List.of(new Lines.Part(0, length > 600 ? 1 : 3, length, 1)), random);
        }
    }

    @Property(tries = 80, seed = "1", shrinking = ShrinkingMode.OFF)
    void partsOfManyShapes(@ForAll("types") ElementType type, @ForAll Direction direction, @ForAll long seed) {
        Random random = new Random(seed + type.ordinal());
        List<Lines.Part> parts = new ArrayList<>();
        for (int i = random.nextInt(4); i >= 0; i--) {
            int length = LENGTHS[random.nextInt(LENGTHS.length)];
            parts.add(new Lines.Part(
                    random.nextInt(50),
                    1 + random.nextInt(length > 100 ? 2 : 9),
                    length,
                    1 + random.nextInt(length > 100 ? 2 : 4)));
        }
        check(type, direction, parts, random);
    }

    @Property(tries = 60, seed = "2", shrinking = ShrinkingMode.OFF)
    void theFirstKOfEachLine(@ForAll("types") ElementType type, @ForAll Direction direction, @ForAll long seed) {
        Random random = new Random(seed + type.ordinal());
        List<Lines.Part> parts = new ArrayList<>();
        for (int i = random.nextInt(3); i >= 0; i--) {
            int length = LENGTHS[random.nextInt(LENGTHS.length - 3)];
            parts.add(new Lines.Part(random.nextInt(50), 1 + random.nextInt(2), length, 1 + random.nextInt(2)));
        }
        check(type, direction, parts, new int[] {0, 1, 1, 2, 5, 25, 64, 300, 700}[random.nextInt(9)], random);
    }

    /** For k up to 32, a GPU selects the top k of a long line slice by slice. For a larger k, it sorts the line. */
    @Property(tries = 40, seed = "3", shrinking = ShrinkingMode.OFF)
    void theFirstKOfLongLines(@ForAll("types") ElementType type, @ForAll Direction direction, @ForAll long seed) {
        Random random = new Random(seed + type.ordinal());
        List<Lines.Part> parts = new ArrayList<>();
        for (int i = random.nextInt(3); i >= 0; i--) {
            int length = new int[] {70, 1023, 1024, 4097, 20_000}[random.nextInt(5)];
            parts.add(new Lines.Part(random.nextInt(50), 1 + random.nextInt(2), length, 1 + random.nextInt(2)));
        }
        check(type, direction, parts, new int[] {1, 10, 31, 32, 33}[random.nextInt(5)], random);
    }

    /**
     * Exercises the limits of a GPU's tile, which holds up to 2,048 elements from up to 128 parts, and as many adjacent
     * matrix columns as fit.
     */
    @Property(tries = 20, seed = "4", shrinking = ShrinkingMode.OFF)
    void manyPartsAndWideColumns(@ForAll("types") ElementType type, @ForAll Direction direction, @ForAll long seed) {
        Random random = new Random(seed + type.ordinal());
        int longest = random.nextBoolean() ? 5 : 70;
        List<Lines.Part> parts = new ArrayList<>();
        for (int i = random.nextBoolean() ? 0 : 300; i > 0; i--) {
            parts.add(new Lines.Part(random.nextInt(50), 1 + random.nextInt(2), 1 + random.nextInt(longest), 1));
        }
        parts.add(random.nextInt(parts.size() + 1), new Lines.Part(3, 2, 20 + random.nextInt(90), 101));
        check(type, direction, parts, random.nextBoolean() ? WHOLE : 40, random);
    }

    /** The CPU's radix sort needs a third pass for lines of about 2^19 elements and more. */
    @Example
    void aVeryLongLine() {
        int length = TestDevice.BACKEND == Backend.CPU ? (1 << 19) + 1 : 33 * 2048 + 1;
        for (int seed = 0; seed < 4; seed++) {
            check(
                    ElementType.FLOAT32,
                    Direction.DESCEND,
                    List.of(new Lines.Part(0, 1, length, 1)),
                    new Random(seed * 1000L));
        }
    }

    @Example
    void badRequestsAreNamed() {
        try (DeviceStream stream = TestDevice.DEVICE.openStream();
                DeviceBuffer complex = stream.allocate(ElementType.COMPLEX_FLOAT32, 4);
                DeviceBuffer ints = stream.allocate(ElementType.INT32, 4)) {
            assertThatThrownBy(() -> stream.sort(Direction.ASCEND, Lines.along(0, 4), complex, null, ints))
                    .hasMessageContaining("have no order");
            assertThatThrownBy(() -> stream.sort(Direction.ASCEND, Lines.along(0, 5), ints, null, null))
                    .hasMessageStartingWith("[GPUOPS_OUT_OF_BOUNDS]");
            assertThatThrownBy(() -> stream.sort(Direction.ASCEND, Lines.along(0, 4), ints, ints, null))
                    .hasMessageStartingWith("[GPUOPS_OVERLAPPING_OUTPUT]");
            try (DeviceBuffer both = stream.allocate(ElementType.INT32, 4)) {
                assertThatThrownBy(() -> stream.sort(Direction.ASCEND, Lines.along(0, 4), ints, both, both))
                        .hasMessageStartingWith("[GPUOPS_OVERLAPPING_OUTPUT]")
                        .hasMessageContaining("indices overlaps values");
            }
            assertThatThrownBy(() -> Lines.along(-1, 4)).hasMessageContaining("counts from 0");
        }
    }

    private static void check(ElementType type, Direction direction, List<Lines.Part> parts, Random random) {
        check(type, direction, parts, WHOLE, random);
    }

    private static void check(ElementType type, Direction direction, List<Lines.Part> parts, int k, Random random) {
        long[] keys = keys(
                type,
                (int) parts.stream()
                        .mapToLong(part -> part.offset() + part.elements())
                        .max()
                        .orElseThrow(),
                random);
        Lines lines = new Lines();
        parts.forEach(part -> lines.add(part.offset(), part.outer(), part.length(), part.inner()));
        long[] values = new long
                [(int) parts.stream()
                        .mapToLong(part -> part.lines() * Math.min(k, part.length()))
                        .sum()];
        long[] indices = new long[values.length];
        int target = 0;
        for (Lines.Part part : parts) {
            int inner = (int) part.inner();
            int kept = Math.min(k, part.length());
            for (int line = 0; line < part.lines(); line++) {
                int start = line / inner * part.length() * inner + line % inner;
                IntToLongFunction key = i -> keys[(int) part.offset() + start + i * inner];
                Comparator<Integer> ascending = (i, j) -> Bits.compare(type, key.applyAsLong(i), key.applyAsLong(j));
                List<Integer> order = IntStream.range(0, part.length())
                        .boxed()
                        .sorted(direction == Direction.ASCEND ? ascending : ascending.reversed())
                        .toList();
                int first = target + line / inner * kept * inner + line % inner;
                for (int i = 0; i < kept; i++) {
                    indices[first + i * inner] = order.get(i);
                    values[first + i * inner] = key.applyAsLong(order.get(i));
                }
            }
            target += (int) part.lines() * kept;
        }
        int wanted = random.nextInt(4);
        try (DeviceStream stream = TestDevice.DEVICE.openStream();
                DeviceBuffer source = KnownAnswers.upload(stream, type, keys);
                DeviceBuffer sorted = stream.allocate(type, values.length);
                DeviceBuffer places = stream.allocate(ElementType.INT32, values.length)) {
            if (k == WHOLE) {
                stream.sort(direction, lines, source, wanted == 0 ? null : sorted, wanted == 1 ? null : places);
            } else {
                stream.select(direction, lines, k, source, wanted == 0 ? null : sorted, wanted == 1 ? null : places);
            }
            assertThat(wanted == 0 ? -1 : Arrays.mismatch(KnownAnswers.read(stream, sorted), values))
                    .as("values of %s", parts)
                    .isEqualTo(-1);
            assertThat(wanted == 1 ? -1 : Arrays.mismatch(KnownAnswers.read(stream, places), indices))
                    .as("indices of %s", parts)
                    .isEqualTo(-1);
        }
    }

    /**
     * Keys in one of these patterns: random, few distinct values, all equal, sorted, reversed, or clustered with a few
     * outliers.
     */
    private static long[] keys(ElementType type, int count, Random random) {
        int pattern = random.nextInt(8);
        long[] pool = LongStream.generate(() -> Bits.random(type, random))
                .limit(pattern == 0 ? 1 : pattern == 1 ? 5 : count + 1)
                .toArray();
        Stream<Long> keys = Stream.generate(() -> pattern == 2 && random.nextInt(50) > 0
                        ? pool[0] ^ random.nextInt(100)
                        : pool[random.nextInt(pool.length)])
                .limit(count);
        if (pattern == 3 || pattern == 4) {
            keys = keys.sorted((a, b) -> (pattern == 3 ? 1 : -1) * Bits.compare(type, a, b));
        }
        return keys.mapToLong(key -> key).toArray();
    }
}
