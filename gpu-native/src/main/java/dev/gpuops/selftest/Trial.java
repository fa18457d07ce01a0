package dev.gpuops.selftest;

import dev.gpuops.Device;
import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.memory.Raw;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.function.LongToDoubleFunction;
import java.util.function.LongUnaryOperator;
import java.util.stream.LongStream;
import org.apache.arrow.memory.ArrowBuf;

/**
 * One device's run of a {@link CheckCase}: it makes the inputs, which are the same on every device, and collects the
 * results. A second run reuses the inputs on the host, so it can be timed.
 */
public final class Trial implements AutoCloseable {
    /** @param ulps how far a real may be from the other device's */
    private record Download(String name, ElementType type, long length, ArrowBuf host, int ulps) {}

    private final DeviceStream stream;
    private final Random random = new Random(1);
    private final List<ArrowBuf> inputs = new ArrayList<>();
    private final List<DeviceBuffer> buffers = new ArrayList<>();
    private final List<Download> outputs = new ArrayList<>();
    private int nextInput;

    Trial(Device device) {
        stream = device.openStream();
    }

    DeviceStream stream() {
        return stream;
    }

    void run(CheckCase test) {
        releaseRun();
        test.requests().accept(this);
        stream.fence().await();
    }

    /** Whole numbers from 0 to {@code most}, or from its negative if the type has a sign. Their sums are exact. */
    DeviceBuffer wholeNumbers(ElementType type, long length, int most) {
        int least = type.isUnsigned() ? 0 : -most;
        int seed = nextInput;
        return input(type, length, i -> bitsOf(type, least + hash(seed, i) % (most - least + 1)));
    }

    /** Reals from -1 to 1 that a float holds exactly, or for an integer type the whole numbers up to 3. */
    DeviceBuffer uniform(ElementType type, long length) {
        int seed = nextInput;
        return type.isInteger()
                ? wholeNumbers(type, length, 3)
                : input(type, length, i -> bitsOf(type, hash(seed, i) * 0x1p-23 - 1));
    }

    /** 24 random bits for an element of an input. Unlike a sequence, this is easy to repeat in a benchmark's peer. */
    private static int hash(int input, long element) {
        int bits = (int) element + (input + 1) * 0x9e3779b9;
        for (int round = 0; round < 2; round++) {
            bits = (bits ^ (bits >>> 16)) * 0x45d9f3b;
        }
        return (bits ^ (bits >>> 16)) >>> 8;
    }

    /** An input whose elements are the given numbers. */
    DeviceBuffer numbers(ElementType type, long length, LongToDoubleFunction value) {
        return input(type, length, i -> bitsOf(type, value.applyAsDouble(i)));
    }

    /** Reals from -4 to 4. */
    DeviceBuffer reals(ElementType type, long length) {
        return input(type, length, i -> bitsOf(type, random.nextDouble(-4, 4)));
    }

    /** Any bits. Half are zeros, extremes and NaNs, or else near each other, so that there are ties. */
    DeviceBuffer anyBits(ElementType type, long length) {
        long sign = 1L << (Byte.SIZE * widthOf(type) - 1);
        long[] special = {0, 1, -1, sign, sign - 1, bitsOf(type, Double.NEGATIVE_INFINITY)};
        return input(type, length, i -> switch (random.nextInt(4)) {
            case 0 -> special[random.nextInt(special.length)];
            case 1 -> random.nextInt(40);
            default -> random.nextLong();
        });
    }

    /** Indices from 0 to below {@code size}. */
    DeviceBuffer indices(ElementType type, long length, int size) {
        int seed = nextInput;
        return input(type, length, i -> hash(seed, i) % size);
    }

    /** Elements from their bits. A complex one takes two numbers, and one of 256 bits four. */
    DeviceBuffer input(ElementType type, long length, LongUnaryOperator bits) {
        if (nextInput == inputs.size()) {
            ArrowBuf host = stream.hostAllocator().buffer(length * type.bytes());
            inputs.add(host);
            int width = widthOf(type);
            for (long i = 0; i < length * type.bytes() / width; i++) {
                Raw.putBits(width, host.memoryAddress() + i * width, bits.applyAsLong(i));
            }
        }
        return own(stream.upload(type, inputs.get(nextInput++), 0, length));
    }

    /** Where the last input is on the host. */
    long addressOfLastInput() {
        return inputs.get(nextInput - 1).memoryAddress();
    }

    DeviceBuffer allocate(ElementType type, long length) {
        return own(stream.allocate(type, length));
    }

    /** Takes what a buffer holds now as a result. */
    void result(String name, DeviceBuffer buffer) {
        result(name, buffer, 0);
    }

    void result(String name, DeviceBuffer buffer, int ulps) {
        outputs.add(new Download(name, buffer.type(), buffer.length(), stream.download(buffer), ulps));
    }

    /** Takes the start of a buffer as a result, read as elements of another type. */
    void result(String name, DeviceBuffer buffer, ElementType type, long length) {
        outputs.add(new Download(name, type, length, stream.download(buffer), 0));
    }

    /** Gives {@code size} evenly spaced elements of the first result. */
    List<Double> sample(int size) {
        Download first = outputs.get(0);
        return LongStream.range(0, size)
                .map(i -> i * first.length() / size * first.type().bytes())
                .mapToObj(at -> read(first.type(), first.host(), at).doubleValue())
                .toList();
    }

    /** Makes a request that must end in an error of the data. */
    void expect(ErrorClass expected, Runnable request) {
        try {
            request.run();
            stream.fence().await();
        } catch (GpuOpsException e) {
            if (e.errorClass() == expected) {
                return;
            }
            throw e;
        }
        throw ErrorClass.WRONG_RESULT.error("there was no %s.", expected.id());
    }

    /** The first way in which this GPU's results differ from the CPU's. All NaNs count as equal, and both zeros. */
    Optional<String> differenceFrom(Trial cpu) {
        for (int i = 0; i < outputs.size(); i++) {
            Download output = outputs.get(i);
            ArrowBuf expected = cpu.outputs.get(i).host();
            int width = widthOf(output.type());
            for (long at = 0; at < output.length() * output.type().bytes(); at += width) {
                Number found = read(output.type(), output.host(), at);
                Number right = read(output.type(), expected, at);
                double slack = output.ulps() * Math.ulp(right.doubleValue());
                boolean isClose = !output.type().isInteger()
                        && Double.isFinite(slack)
                        && Math.abs(found.doubleValue() - right.doubleValue()) <= slack;
                if (!found.equals(right) && !isClose) {
                    return Optional.of("element " + at / output.type().bytes() + " of " + output.name() + " is " + found
                            + " on the GPU and " + right + " on the CPU");
                }
            }
        }
        return Optional.empty();
    }

    private static Number read(ElementType type, ArrowBuf host, long at) {
        if (!type.isInteger()) {
            return type.part() == ElementType.FLOAT32 ? (double) host.getFloat(at) : host.getDouble(at);
        }
        return switch (type.bytes()) {
            case 1 -> (long) host.getByte(at);
            case 2 -> (long) host.getShort(at);
            case 4 -> (long) host.getInt(at);
            default -> host.getLong(at);
        };
    }

    private static int widthOf(ElementType type) {
        return Math.min(Long.BYTES, type.part().bytes());
    }

    private static long bitsOf(ElementType type, double value) {
        return switch (type) {
            case FLOAT32, COMPLEX_FLOAT32 -> Float.floatToIntBits((float) value);
            case FLOAT64, COMPLEX_FLOAT64 -> Double.doubleToLongBits(value);
            case INT8, INT16, INT32, INT64, INT256, UINT8, UINT16, UINT32, UINT64 -> (long) value;
        };
    }

    private DeviceBuffer own(DeviceBuffer buffer) {
        buffers.add(buffer);
        return buffer;
    }

    private void releaseRun() {
        outputs.forEach(output -> output.host().close());
        outputs.clear();
        buffers.forEach(DeviceBuffer::close);
        buffers.clear();
        nextInput = 0;
    }

    @Override
    public void close() {
        try (stream) {
            releaseRun();
            inputs.forEach(ArrowBuf::close);
        }
    }
}
