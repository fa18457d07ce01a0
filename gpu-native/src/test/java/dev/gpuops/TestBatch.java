package dev.gpuops;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.apache.arrow.memory.ArrowBuf;

/** A batch of matrices on the device, laid out in one of the ways that {@link Slices} offers, with a host copy. */
public final class TestBatch implements AutoCloseable {
    public enum Form {
        PACKED,
        PADDED,
        SHUFFLED,
        SEPARATE
    }

    private final DeviceStream stream;
    private final ElementType type;
    private final List<Exact[]> contents = new ArrayList<>();
    private final List<DeviceBuffer> buffers = new ArrayList<>();
    private final long[] offsets;
    public final Slices slices;

    public TestBatch(
            DeviceStream stream,
            ElementType type,
            Form form,
            int count,
            int size,
            Random random,
            Supplier<Exact> value) {
        this.stream = stream;
        this.type = type;
        int padding = form == Form.PACKED || form == Form.SEPARATE ? 0 : 1 + random.nextInt(3);
        List<Integer> order = new ArrayList<>(IntStream.range(0, count).boxed().toList());
        if (form == Form.SHUFFLED) {
            Collections.shuffle(order, random);
        }
        offsets = order.stream()
                .mapToLong(i -> form == Form.SEPARATE ? 0 : padding + (long) i * (size + padding))
                .toArray();
        for (int i = 0; i < (form == Form.SEPARATE ? count : 1); i++) {
            Exact[] values = new Exact[form == Form.SEPARATE ? size : padding + count * (size + padding)];
            Arrays.setAll(values, unused -> value.get());
            contents.add(values);
            byte[] bytes = Exact.encode(type, values);
            try (ArrowBuf host = stream.hostAllocator().buffer(bytes.length)) {
                host.setBytes(0, bytes);
                buffers.add(stream.upload(type, host, 0, values.length));
            }
        }
        slices = switch (form) {
            case SEPARATE -> Slices.of(buffers.toArray(DeviceBuffer[]::new));
            case SHUFFLED -> Slices.at(buffers.get(0), offsets);
            default -> Slices.strided(buffers.get(0), padding, size + padding, count);
        };
    }

    public Exact get(int matrix, int index) {
        int member = offsets.length == 1 ? 0 : matrix;
        return contents.get(contents.size() == 1 ? 0 : member)[(int) offsets[member] + index];
    }

    /** Sets an element of the host copy only. Tests store the expected result there, to compare with the device's. */
    public void set(int matrix, int index, Exact value) {
        contents.get(contents.size() == 1 ? 0 : matrix)[(int) offsets[matrix] + index] = value;
    }

    /** Every element of the host copy, including the padding, so that a comparison also catches stray writes. */
    public List<Exact> onHost() {
        return contents.stream().flatMap(Arrays::stream).toList();
    }

    public List<Exact> onDevice() {
        List<Exact> all = new ArrayList<>();
        for (DeviceBuffer buffer : buffers) {
            byte[] bytes = new byte[(int) buffer.length() * type.bytes()];
            try (ArrowBuf host = stream.download(buffer)) {
                stream.fence().await();
                host.getBytes(0, bytes);
            }
            all.addAll(Arrays.asList(Exact.decode(type, bytes)));
        }
        return all;
    }

    @Override
    public void close() {
        buffers.forEach(DeviceBuffer::close);
    }
}
