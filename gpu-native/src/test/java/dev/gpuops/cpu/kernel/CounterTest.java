package dev.gpuops.cpu.kernel;

import static org.assertj.core.api.Assertions.assertThat;

import dev.gpuops.Backend;
import dev.gpuops.Device;
import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceOptions;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.KernelCall;
import dev.gpuops.kernel.Kernel;
import dev.gpuops.kernel.KernelBuilder;
import dev.gpuops.kernel.Op;
import dev.gpuops.kernel.Value;
import java.util.List;
import java.util.Random;
import net.jqwik.api.Example;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;

/**
 * The kernel builder removes the WRAP steps that narrow a loop counter to its integer type, but it may do so only if
 * the counter can never overflow that type.
 */
class CounterTest {
    private static final int LANES = 4;

    @Property(tries = 500, seed = "1")
    void aByteCountsAsInANaiveLoop(@ForAll long seed) {
        Random random = new Random(seed);
        int start = random.nextInt(-128, 128);
        int turns = random.nextInt(30);
        int[] amounts = random.ints(3, -6, 7).toArray();
        long[] expected = new long[LANES];
        for (int lane = 0; lane < LANES; lane++) {
            byte count = (byte) start;
            for (int turn = 0; turn < turns; turn++) {
                count += (byte) (lane < 2 ? amounts[0] : amounts[1]);
                count = lane % 2 == 0 ? (byte) (amounts[2] + count) : count;
            }
            expected[lane] = count;
        }
        try (Device device = Device.open(DeviceOptions.of(Backend.CPU));
                DeviceStream stream = device.openStream();
                DeviceBuffer counts = stream.allocate(ElementType.INT64, LANES)) {
            stream.run(KernelCall.of(counter(start, turns, amounts), LANES, counts));
            assertThat(stream.read(counts, new long[LANES])).isEqualTo(expected);
        }
    }

    @Example
    void onlyACounterThatFitsLosesItsWraps() {
        assertThat(counter(27, 50, 1, 0, 1).steps()).anyMatch(step -> step.op() == Op.WRAP);
        assertThat(counter(20, 50, 1, 0, 1).steps()).noneMatch(step -> step.op() == Op.WRAP);
    }

    private static Kernel counter(int start, int turns, int... amounts) {
        KernelBuilder builder = new KernelBuilder();
        Value toByte = builder.constant(56);
        Value amount = builder.index()
                .lessThan(builder.constant(2))
                .select(builder.constant(amounts[0]), builder.constant(amounts[1]));
        Value isEven = builder.index().and(builder.constant(1)).equalTo(builder.constant(0));
        List<Value> last = builder.loop(builder.constant(turns), List.of(builder.constant(start)), (turn, state) -> {
            Value count = state.get(0).plus(amount).apply(Op.WRAP, toByte);
            return List.of(
                    isEven.select(builder.constant(amounts[2]).plus(count).apply(Op.WRAP, toByte), count));
        });
        builder.store(builder.buffer(ElementType.INT64), last.get(0));
        return builder.build();
    }
}
