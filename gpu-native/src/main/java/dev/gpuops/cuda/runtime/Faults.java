package dev.gpuops.cuda.runtime;

import dev.gpuops.memory.Raw;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import jcuda.driver.JCudaDriver;

/**
 * Carries an error that a kernel finds in the data to the next fence, which throws it when awaited. {@code Fault} in
 * {@code runtime.cuh} is the device side.
 */
public final class Faults {
    /** The words in the fault slot: the code of the request that raised the fault (0 if none), and four of detail. */
    private static final int SLOT_WORDS = 5;

    static final long SLOT_BYTES = SLOT_WORDS * Long.BYTES;

    @FunctionalInterface
    public interface Thrower {
        /** Throws the error that the kernel's four words stand for. */
        void raise(long[] detail);
    }

    private final Context context;
    private final HostPool host;
    private final StreamHandles handles;
    private final Timeline timeline;
    private final Transfers transfers;
    private final List<Thrower> throwers = new ArrayList<>();

    public Faults(Context context, HostPool host, StreamHandles handles, Timeline timeline, Transfers transfers) {
        this.context = context;
        this.host = host;
        this.handles = handles;
        this.timeline = timeline;
        this.transfers = transfers;
    }

    /** Registers {@code thrower} for a kernel that is about to be queued, and returns its {@code Fault} argument. */
    public KernelArguments expect(Thrower thrower) {
        if (throwers.isEmpty()) {
            context.check(
                    JCudaDriver.cuMemsetD8Async(
                            Pointers.device(handles.faultSlot()), (byte) 0, SLOT_BYTES, handles.main),
                    "cuMemsetD8Async");
        }
        throwers.add(thrower);
        return KernelArguments.of(handles.faultSlot(), throwers.size());
    }

    /**
     * Queues a download of the fault slot. Run the returned action once that work has completed: it throws the error
     * that a kernel raised, if any.
     */
    public Runnable read() {
        if (throwers.isEmpty()) {
            return () -> {};
        }
        List<Thrower> expected = List.copyOf(throwers);
        long[] slot = new long[SLOT_WORDS];
        HostPool.PooledBlock copy = host.allocate(SLOT_BYTES);
        try {
            transfers.download(handles.faultSlot(), copy.address(), SLOT_BYTES);
        } finally {
            timeline.afterWork(0, () -> {
                Raw.copyToArray(copy.address(), slot, 0, SLOT_BYTES);
                copy.release();
            });
        }
        return () -> {
            if (slot[0] != 0) {
                expected.get((int) slot[0] - 1).raise(Arrays.copyOfRange(slot, 1, SLOT_WORDS));
            }
        };
    }

    /** Forgets the registered throwers. Call it after a fence has captured them with {@code read}. */
    public void clear() {
        throwers.clear();
    }
}
