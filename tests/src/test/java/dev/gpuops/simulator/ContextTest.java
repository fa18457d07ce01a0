package dev.gpuops.simulator;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import dev.gpuops.simulator.SimulatedDevice.Count;
import java.util.Map;
import java.util.concurrent.FutureTask;
import java.util.stream.IntStream;
import jcuda.driver.CUcontext;
import jcuda.driver.CUctx_flags;
import jcuda.driver.CUdevice;
import jcuda.driver.CUdevice_attribute;
import jcuda.driver.CUdeviceptr;
import jcuda.driver.CUgraph;
import jcuda.driver.JCudaDriver;
import jcuda.jcublas.JCublas2;
import jcuda.jcublas.cublasHandle;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Devices, contexts, leaks and injected errors. */
class ContextTest extends DeviceFixture {
    @Test
    void devicesFollowTheSettings() {
        SimulatedDevice.setDeviceCount(3);
        SimulatedDevice.setComputeCapability(12, 1);
        SimulatedDevice.setDriverVersion(11080);
        int[] value = new int[1];
        check(JCudaDriver.cuDeviceGetCount(value));
        assertThat(value).containsExactly(3);
        check(JCudaDriver.cuDriverGetVersion(value));
        assertThat(value).containsExactly(11080);
        check(JCudaDriver.cuDeviceGetAttribute(
                value, CUdevice_attribute.CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR, device(2)));
        assertThat(value).containsExactly(12);
        byte[] name = new byte[64];
        check(JCudaDriver.cuDeviceGetName(name, name.length, device(2)));
        assertThat(name).asString().startsWith("Simulated GPU 2\0");
        assertThat(JCudaDriver.cuDeviceGet(new CUdevice(), 3)).isEqualTo(101);
        SimulatedDevice.setDeviceCount(0);
        assertThat(JCudaDriver.cuInit(0)).isEqualTo(100);
        assertThatIllegalArgumentException()
                .isThrownBy(() -> SimulatedDevice.setDeviceCount(9))
                .withMessageContaining("from 0 to 8");
    }

    /**
     * The expected values come from the compute capability table in the CUDA programming guide, and from datasheets.
     */
    @ParameterizedTest
    @CsvSource({
        "T4, 7, 5, 40, 64, 1024, 16",
        "A10, 8, 6, 72, 99, 1536, 16",
        "L4, 8, 9, 58, 99, 1536, 24",
        "A100, 8, 0, 108, 163, 2048, 32",
        "H100, 9, 0, 132, 227, 2048, 32",
        "B200, 10, 0, 148, 227, 2048, 32"
    })
    void aDevicePosesAsARealOne(
            SimulatedDevice.Model model,
            int major,
            int minor,
            int multiprocessors,
            int sharedKib,
            int threads,
            int blocks) {
        SimulatedDevice.poseAs(model);
        assertThat(IntStream.of(
                                CUdevice_attribute.CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR,
                                CUdevice_attribute.CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR,
                                CUdevice_attribute.CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT,
                                CUdevice_attribute.CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_BLOCK_OPTIN,
                                CUdevice_attribute.CU_DEVICE_ATTRIBUTE_MAX_THREADS_PER_MULTIPROCESSOR,
                                CUdevice_attribute.CU_DEVICE_ATTRIBUTE_MAX_BLOCKS_PER_MULTIPROCESSOR)
                        .map(attribute -> {
                            int[] value = new int[1];
                            check(JCudaDriver.cuDeviceGetAttribute(value, attribute, device(0)));
                            return value[0];
                        }))
                .containsExactly(major, minor, multiprocessors, sharedKib << 10, threads, blocks);
    }

    @Test
    void aWaitSpinsUnlessTheContextSaysOtherwise() {
        check(JCudaDriver.cuStreamSynchronize(stream()));
        check(JCudaDriver.cuDevicePrimaryCtxSetFlags(device(0), CUctx_flags.CU_CTX_SCHED_BLOCKING_SYNC));
        check(JCudaDriver.cuStreamSynchronize(stream()));
        assertThat(SimulatedDevice.count(Count.WAITS)).isEqualTo(2);
        assertThat(SimulatedDevice.count(Count.SPINNING_WAITS)).isOne();
    }

    @Test
    void aCallOnAThreadWithNoContextIsCaught() throws Exception {
        FutureTask<Integer> call = new FutureTask<>(() -> JCudaDriver.cuMemAlloc(new CUdeviceptr(), 4));
        new Thread(call).start();
        assertCaught(call.get(), 201, "cuMemAlloc", "no context is current");
    }

    @Test
    void theContextStackPicksTheDevice() {
        check(JCudaDriver.cuCtxPushCurrent(retain(1)));
        allocate(10);
        check(JCudaDriver.cuCtxPopCurrent(new CUcontext()));
        allocate(200);
        assertThat(SimulatedDevice.count(0, Count.LIVE_DEVICE_BYTES)).isEqualTo(200);
        assertThat(SimulatedDevice.count(1, Count.LIVE_DEVICE_BYTES)).isEqualTo(10);
        CUcontext current = new CUcontext();
        check(JCudaDriver.cuCtxGetCurrent(current));
        assertThat(current).isEqualTo(context);
    }

    @Test
    void leaksShowAsLevelsAndAreCaughtWhenTheContextEnds() {
        allocate(100);
        allocatePinned(50);
        record(stream());
        check(JCublas2.cublasCreate(new cublasHandle()));
        kernel("right.cu", "gather");
        SimulatedDevice.resetCounts();
        assertThat(SimulatedDevice.count(Count.DEVICE_ALLOCATIONS)).isZero();
        assertThat(SimulatedDevice.liveResources())
                .isEqualTo(Map.of(
                        Count.LIVE_DEVICE_BYTES,
                        100L + (4 << 20),
                        Count.LIVE_PINNED_BYTES,
                        50L,
                        Count.LIVE_STREAMS,
                        1L,
                        Count.LIVE_EVENTS,
                        1L,
                        Count.LIVE_HANDLES,
                        1L,
                        Count.LIVE_MODULES,
                        1L,
                        Count.LIVE_CONTEXTS,
                        1L));
        assertCaught(
                JCudaDriver.cuDevicePrimaryCtxRelease(device(0)),
                0,
                "leak",
                "live_device_bytes=4194404 live_pinned_bytes=50 live_streams=1 live_events=1 live_handles=1");
        assertThat(SimulatedDevice.liveResources()).isEmpty();
        assertCaught(JCudaDriver.cuCtxSynchronize(), 709, "has been released");
    }

    @Test
    void anUnimplementedCallFailsLoudly() {
        assertCaught(JCudaDriver.cuGraphCreate(new CUgraph(), 0), 801, "cuGraphCreate", "does not implement");
    }

    @Test
    void errorsHaveNames() {
        String[] text = new String[1];
        check(JCudaDriver.cuGetErrorName(700, text));
        assertThat(text).containsExactly("CUDA_ERROR_ILLEGAL_ADDRESS");
        check(JCudaDriver.cuGetErrorString(2, text));
        assertThat(text).containsExactly("out of memory");
    }

    @Test
    void anInjectedErrorFailsTheNthCallOnce() {
        SimulatedDevice.failCall(3, 2);
        stream();
        allocate(4);
        assertThat(SimulatedDevice.failedCall()).isEmpty();
        assertThat(JCublas2.cublasCreate(new cublasHandle())).isEqualTo(3);
        allocate(4);
        assertThat(SimulatedDevice.failedCall()).contains("cublasCreate_v2");
        assertThat(SimulatedDevice.count(Count.LIVE_HANDLES)).isZero();
    }

    @Test
    void anInjectionCanPickItsCallsOrBeWithdrawn() {
        SimulatedDevice.failCall("cuMemFree", 1, 999);
        assertThat(JCudaDriver.cuMemFree(allocate(4))).isEqualTo(999);
        assertThat(SimulatedDevice.count(Count.LIVE_DEVICE_BYTES))
                .as("a failed release still releases")
                .isZero();
        SimulatedDevice.failCall(1, 999);
        SimulatedDevice.cancelFailure();
        allocate(4);
        assertThat(SimulatedDevice.failedCall()).isEmpty();
    }

    @Test
    void aFatalErrorSticksAndDropsPendingWorkButAllowsCleanUp() {
        CUdeviceptr kept = allocate(4);
        CUdeviceptr freed = allocate(8);
        check(JCudaDriver.cuMemsetD32(kept, 7, 1));
        SimulatedDevice.failCall(1, 700);
        assertThat(JCudaDriver.cuMemsetD32(kept, 8, 1)).isEqualTo(700);
        assertThat(JCudaDriver.cuMemAlloc(new CUdeviceptr(), 4)).isEqualTo(700);
        assertThat(JCudaDriver.cuMemFree(freed)).isEqualTo(700);
        assertThat(SimulatedDevice.count(Count.LIVE_DEVICE_BYTES)).isEqualTo(4);
        SimulatedDevice.repairContexts();
        assertThat(downloadInts(kept, 1)).doesNotContain(7, 8);
    }
}
