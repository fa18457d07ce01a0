package dev.gpuops.selftest;

import dev.gpuops.AtomicOp;
import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.ReduceOp;
import dev.gpuops.Spi;
import dev.gpuops.memory.Raw;
import java.util.Arrays;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Supplier;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.apache.arrow.memory.ArrowBuf;

/** Runs the known-answer tests of one device, and remembers which have passed. Thread-safe. */
public final class KnownAnswers implements Spi.SelfTests {
    /** A few small requests whose results are known. Tests that are {@code equals} cover the same kernels. */
    interface Test {
        /**
         * The name under which the outcome is reported. If several tests share a name, the last of their failures is
         * reported.
         */
        String name();

        /** Throws {@link ErrorClass#WRONG_RESULT} if the stream gives another answer. */
        void run(DeviceStream stream);
    }

    private final Set<Test> passed = ConcurrentHashMap.newKeySet();

    private static Test covering(Spi.RequestType request) {
        ElementType type = request.type();
        int keyBytes = Math.min(Long.BYTES, type.bytes());
        return switch (request.kind()) {
            case COPY -> new CopyKnownAnswer();
            case TRANSPOSE -> new TransposeKnownAnswer();
            case MATMUL -> new MatmulKnownAnswer(type, request.precision());
            case SOLVE -> new SolveKnownAnswer();
            case TRIANGLE -> new TriangleKnownAnswer();
            case REDUCE -> new ReduceKnownAnswer(ReduceOp.ADD.takes(type) ? type : ElementType.INT32);
            case SORT -> new SortKnownAnswer(keyBytes);
            case SELECT -> new SelectKnownAnswer(keyBytes);
            case NEAREST -> new NearestKnownAnswer(type == ElementType.FLOAT64 ? type : ElementType.FLOAT32);
            case ATOMIC -> new AtomicKnownAnswer(type);
            case KERNEL -> new KernelKnownAnswer();
        };
    }

    private static List<Test> all() {
        return Stream.of(
                        Stream.of(new CopyKnownAnswer()),
                        MatmulKnownAnswer.all(),
                        Stream.of(new TransposeKnownAnswer(), new SolveKnownAnswer(), new TriangleKnownAnswer()),
                        Stream.of(ElementType.values())
                                .filter(ReduceOp.ADD::takes)
                                .map(ReduceKnownAnswer::new),
                        Stream.of(1, 2, 4, 8).map(SortKnownAnswer::new),
                        Stream.of(1, 2, 4, 8).map(SelectKnownAnswer::new),
                        Stream.of(ElementType.FLOAT32, ElementType.FLOAT64).map(NearestKnownAnswer::new),
                        Stream.of(ElementType.values())
                                .filter(AtomicOp.ADD::takes)
                                .map(AtomicKnownAnswer::new),
                        Stream.of(new KernelKnownAnswer()))
                .<Test>flatMap(tests -> tests)
                .toList();
    }

    @Override
    public Map<String, String> runAll(Supplier<DeviceStream> streams) {
        Map<String, String> outcomes = new LinkedHashMap<>();
        for (Test test : all()) {
            outcomes.putIfAbsent(test.name(), "ok");
            try {
                run(test, streams);
            } catch (GpuOpsException e) {
                outcomes.put(test.name(), e.getMessage());
            }
        }
        return Collections.unmodifiableMap(outcomes);
    }

    /**
     * Runs the test unless it has already passed. Concurrent callers each run it rather than wait for one another,
     * because a waiting thread could be holding the GPU permit that the running thread needs.
     */
    @Override
    public void require(Spi.RequestType request, Supplier<DeviceStream> streams) {
        Test test = covering(request);
        if (!passed.contains(test)) {
            run(test, streams);
        }
    }

    private void run(Test test, Supplier<DeviceStream> streams) {
        try (DeviceStream stream = streams.get()) {
            test.run(stream);
        }
        passed.add(test);
    }

    /** Uploads elements of up to 64 bits, each given as its raw bits. */
    public static DeviceBuffer upload(DeviceStream stream, ElementType type, long[] bits) {
        try (ArrowBuf host = stream.hostAllocator().buffer((long) bits.length * type.bytes())) {
            for (int i = 0; i < bits.length; i++) {
                Raw.putBits(type.bytes(), host.memoryAddress() + (long) i * type.bytes(), bits[i]);
            }
            return stream.upload(type, host, 0, bits.length);
        }
    }

    /** Converts whole numbers to the raw bits of elements of a floating-point or an integer type. */
    public static long[] bitsOf(ElementType type, long... numbers) {
        return LongStream.of(numbers)
                .map(number -> type.isInteger()
                        ? number
                        : type == ElementType.FLOAT32
                                ? Float.floatToIntBits((float) number)
                                : Double.doubleToLongBits((double) number))
                .toArray();
    }

    public static long[] read(DeviceStream stream, DeviceBuffer buffer) {
        int bytes = buffer.type().bytes();
        try (ArrowBuf host = stream.download(buffer)) {
            stream.fence().await();
            return LongStream.range(0, buffer.length())
                    .map(i -> Raw.getBits(bytes, host.memoryAddress() + i * bytes))
                    .toArray();
        }
    }

    static void require(Test test, long[] found, long[] expected) {
        int at = Arrays.mismatch(found, expected);
        if (at >= 0) {
            throw wrong(test, at, found[at], expected[at]);
        }
    }

    static GpuOpsException wrong(Test test, int index, Object found, Object expected) {
        return ErrorClass.WRONG_RESULT.error(
                "the known-answer test '%s' gave %s for value %d, where %s is right. Do not trust this device:"
                        + " check its health and its driver, or use the CPU back end.",
                test.name(), found, index, expected);
    }
}
