package dev.gpuops.cuda.runtime;

import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.Spi.Queue;
import dev.gpuops.cpu.CpuEngine;
import dev.gpuops.memory.Addresses;
import dev.gpuops.memory.Raw;
import java.util.ArrayList;
import java.util.List;

/** The resources for verifying one request: host copies of its operands, and the CPU back end. */
public final class Verifier implements AutoCloseable {
    private final HostPool host;
    private final Timeline timeline;
    private final Transfers transfers;
    private final CpuEngine engine = new CpuEngine();
    private final Queue cpu = engine.openQueue();
    private final List<HostPool.PooledBlock> blocks = new ArrayList<>();

    public Verifier(HostPool host, Timeline timeline, Transfers transfers) {
        this.host = host;
        this.timeline = timeline;
        this.transfers = transfers;
    }

    public Queue cpu() {
        return cpu;
    }

    /** Host memory that lasts as long as this check. */
    public long allocate(long bytes) {
        HostPool.PooledBlock block = host.allocatePageable(Math.max(1, bytes));
        blocks.add(block);
        return block.address();
    }

    /**
     * Waits for the queued work, and copies a batch to the host. The copy's members are contiguous. If all members
     * share one address, only that one member is copied.
     */
    public Addresses fetch(Addresses members, int count, long bytes) {
        int distinct = members.isShared() ? Math.min(1, count) : count;
        long copy = allocate(distinct * bytes);
        int together = members.isPacked(distinct, bytes) ? distinct : 1;
        for (int i = 0; i < distinct && bytes > 0; i += together) {
            transfers.download(members.get(i), copy + i * bytes, together * bytes);
        }
        timeline.settle();
        return Addresses.strided(copy, members.isShared() ? 0 : bytes);
    }

    /** Throws unless the results are equal bit for bit. */
    public static void requireSame(String call, Addresses found, Addresses expected, int count, long bytes) {
        for (int member = 0; member < count; member++) {
            for (long at = 0; at < bytes; at++) {
                long onGpu = Raw.getBits(1, found.get(member) + at);
                long onCpu = Raw.getBits(1, expected.get(member) + at);
                if (onGpu != onCpu) {
                    throw difference(call, "byte " + at + " of result " + member, onGpu, onCpu);
                }
            }
        }
    }

    public static GpuOpsException difference(String call, String place, Number onGpu, Number onCpu) {
        return ErrorClass.WRONG_RESULT.error(
                "verification of %s failed: %s is %s on the GPU and %s on the CPU. Do not trust this device: check its"
                        + " health and its driver, or use the CPU back end.",
                call, place, onGpu, onCpu);
    }

    @Override
    public void close() {
        blocks.forEach(HostPool.PooledBlock::release);
        cpu.close();
        engine.close();
    }
}
