package dev.gpuops.tests.cuda;

import static dev.gpuops.simulator.SimulatedDevice.count;

import dev.gpuops.AtomicOp;
import dev.gpuops.Device;
import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.Direction;
import dev.gpuops.ElementType;
import dev.gpuops.KernelCall;
import dev.gpuops.Lines;
import dev.gpuops.Matmul;
import dev.gpuops.Metric;
import dev.gpuops.Nearest;
import dev.gpuops.Overflow;
import dev.gpuops.ReduceOp;
import dev.gpuops.Scatter;
import dev.gpuops.Slices;
import dev.gpuops.Updates;
import dev.gpuops.kernel.KernelBuilder;
import dev.gpuops.kernel.Value;
import dev.gpuops.simulator.SimulatedDevice;
import dev.gpuops.simulator.SimulatedDevice.Count;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import org.apache.arrow.memory.ArrowBuf;

/**
 * Runs device requests on random data. After each request, the simulated device's work counters cover that request
 * only.
 */
final class CountedRequests implements AutoCloseable {
    final Device device = Device.open(SimulatorTestBase.CUDA);
    final DeviceStream stream = device.openStream();
    private final List<DeviceBuffer> buffers = new ArrayList<>();
    private final SplittableRandom random = new SplittableRandom(1);

    /** The last request's coalescing efficiency: the bytes used, as a fraction of the 32-byte sectors touched. */
    static double sectorUse() {
        return count(Count.SECTOR_BYTES_USED) / (32.0 * count(Count.SECTORS_TOUCHED));
    }

    /**
     * Resets the counters, and waits for the queued request. The simulated device runs work only when it is awaited, so
     * the request is counted, but not the known-answer tests, which have already been awaited.
     */
    void finish() {
        SimulatedDevice.resetCounts();
        stream.fence().await();
    }

    void sum(ElementType type, Lines lines) {
        DeviceBuffer sums = allocate(ReduceOp.ADD.resultType(type), lines.elements(1));
        stream.reduce(ReduceOp.ADD, false, lines, random(type, lines.elements()), null, sums);
        finish();
    }

    void sort(ElementType type, Lines lines) {
        DeviceBuffer keys = random(type, lines.elements());
        stream.sort(Direction.ASCEND, lines, keys, allocate(type, lines.elements()), null);
        finish();
    }

    /** Sorts one line of longs below 65,536. Only two radix digits vary; more would only repeat the same launch. */
    void sortShorts(int length) {
        DeviceBuffer keys =
                upload(ElementType.INT64, random.longs(length, 0, 65_536).toArray());
        stream.sort(Direction.ASCEND, Lines.along(0, length), keys, allocate(ElementType.INT64, length), null);
        finish();
    }

    void select(ElementType type, Lines lines, int k) {
        DeviceBuffer values = allocate(type, lines.elements(k));
        DeviceBuffer indices = allocate(ElementType.INT32, lines.elements(k));
        stream.select(Direction.DESCEND, lines, k, random(type, lines.elements()), values, indices);
        finish();
    }

    void multiply(ElementType type, int count, int m, int n, int k) {
        stream.matmul(
                Matmul.of(m, n, k).withOverflow(Overflow.WRAP),
                batch(type, count, (long) m * k),
                batch(type, count, (long) k * n),
                batch(type, count, (long) m * n));
        finish();
    }

    void transpose(int count, int rows, int columns) {
        long size = (long) rows * columns;
        stream.transpose(
                rows, columns, false, batch(ElementType.FLOAT32, count, size), batch(ElementType.FLOAT32, count, size));
        finish();
    }

    /** Copies slices that have gaps between them. */
    void copy(int count, int length) {
        ElementType type = ElementType.FLOAT32;
        stream.copy(batch(type, count, length + 1), batch(type, count, length), length);
        finish();
    }

    void nearest(int queries, int base, int width, int k) {
        ElementType type = ElementType.FLOAT32;
        stream.nearest(
                new Nearest(Metric.L2, k, width, queries, base, 0),
                random(type, (long) queries * width),
                random(type, (long) base * width),
                allocate(type, (long) queries * k),
                allocate(ElementType.INT64, (long) queries * k));
        finish();
    }

    void solve(int count, int n) {
        ElementType type = ElementType.FLOAT64;
        DeviceBuffer singular = allocate(ElementType.INT32, count);
        stream.solve(n, 1, batch(type, count, (long) n * n), batch(type, count, n), batch(type, count, n), singular);
        finish();
    }

    void scatter(ElementType type, int lists, int length, int slots) {
        Scatter scatter = new Scatter(AtomicOp.ADD, type, slots);
        stream.scatter(
                scatter, allocate(ElementType.INT64, scatter.stateLength()), updates(type, lists, length, slots));
        finish();
    }

    void update(int lists, int length) {
        ElementType type = ElementType.INT32;
        stream.atomic(AtomicOp.ADD, batch(type, lists, length), length, updates(type, lists, length, length), null);
        finish();
    }

    void square(int lanes) {
        ElementType type = ElementType.FLOAT32;
        KernelBuilder builder = new KernelBuilder();
        Value x = builder.load(builder.buffer(type), builder.index());
        builder.store(builder.buffer(type), x.times(x));
        stream.run(KernelCall.of(builder.build(), lanes, random(type, lanes), allocate(type, lanes)));
        finish();
    }

    Slices batch(ElementType type, int count, long size) {
        return Slices.strided(random(type, count * size), 0, size, count);
    }

    DeviceBuffer upload(ElementType type, Object array) {
        return keep(stream.upload(type, array));
    }

    DeviceBuffer allocate(ElementType type, long length) {
        return keep(stream.allocate(type, length));
    }

    private Updates updates(ElementType type, int lists, int length, int slots) {
        DeviceBuffer indices = upload(
                ElementType.INT32, random.ints((long) lists * length, 0, slots).toArray());
        return Updates.of(length, batch(type, lists, length)).at(Slices.strided(indices, 0, length, lists));
    }

    /** Reals from -1 to 1, or integers of any bits. */
    private DeviceBuffer random(ElementType type, long length) {
        long bytes = length * type.bytes();
        try (ArrowBuf host = stream.hostAllocator().buffer(bytes)) {
            for (long at = 0;
                    at < bytes;
                    at += type.isInteger() ? 1 : type.part().bytes()) {
                switch (type.part()) {
                    case FLOAT32 -> host.setFloat(at, (float) random.nextDouble(-1, 1));
                    case FLOAT64 -> host.setDouble(at, random.nextDouble(-1, 1));
                    default -> host.setByte(at, random.nextInt());
                }
            }
            return keep(stream.upload(type, host, 0, length));
        }
    }

    private DeviceBuffer keep(DeviceBuffer buffer) {
        buffers.add(buffer);
        return buffer;
    }

    @Override
    public void close() {
        try (device;
                stream) {
            buffers.forEach(DeviceBuffer::close);
        }
    }
}
