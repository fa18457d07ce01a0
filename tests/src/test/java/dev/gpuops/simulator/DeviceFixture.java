package dev.gpuops.simulator;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Arrays;
import jcuda.Pointer;
import jcuda.driver.CUcontext;
import jcuda.driver.CUdevice;
import jcuda.driver.CUdeviceptr;
import jcuda.driver.CUevent;
import jcuda.driver.CUfunction;
import jcuda.driver.CUmodule;
import jcuda.driver.CUstream;
import jcuda.driver.CUstream_flags;
import jcuda.driver.JCudaDriver;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;

/** Gives each test a fresh context on device 0, and fails it on any violation that it did not expect. */
abstract class DeviceFixture {
    CUcontext context;
    int architecture = 80;

    @BeforeEach
    void openContext() {
        SimulatedDevice.reset();
        check(JCudaDriver.cuInit(0));
        context = retain(0);
        check(JCudaDriver.cuCtxSetCurrent(context));
    }

    @AfterEach
    void closeContext() {
        var violations = SimulatedDevice.takeViolations();
        SimulatedDevice.reset();
        for (int ordinal = 0; ordinal < 2; ordinal++) {
            check(JCudaDriver.cuDevicePrimaryCtxReset(device(ordinal)));
            while (SimulatedDevice.count(ordinal, SimulatedDevice.Count.LIVE_CONTEXTS) > 0) {
                check(JCudaDriver.cuDevicePrimaryCtxRelease(device(ordinal)));
            }
        }
        assertThat(violations).isEmpty();
    }

    static void check(int status) {
        assertThat(status).as(() -> SimulatedDevice.violations().toString()).isZero();
    }

    /**
     * Asserts that a call returned the {@code expected} status, and that the device recorded exactly one violation,
     * whose message contains all the {@code words}.
     */
    static void assertCaught(int status, int expected, String... words) {
        assertThat(SimulatedDevice.takeViolations()).singleElement().asString().contains(words);
        assertThat(status).isEqualTo(expected);
    }

    static CUdevice device(int ordinal) {
        CUdevice device = new CUdevice();
        check(JCudaDriver.cuDeviceGet(device, ordinal));
        return device;
    }

    static CUcontext retain(int ordinal) {
        CUcontext retained = new CUcontext();
        check(JCudaDriver.cuDevicePrimaryCtxRetain(retained, device(ordinal)));
        return retained;
    }

    static CUstream stream() {
        CUstream stream = new CUstream();
        check(JCudaDriver.cuStreamCreate(stream, CUstream_flags.CU_STREAM_NON_BLOCKING));
        return stream;
    }

    static CUevent record(CUstream stream) {
        CUevent event = new CUevent();
        check(JCudaDriver.cuEventCreate(event, 0));
        check(JCudaDriver.cuEventRecord(event, stream));
        return event;
    }

    static CUdeviceptr allocate(long bytes) {
        CUdeviceptr pointer = new CUdeviceptr();
        check(JCudaDriver.cuMemAlloc(pointer, bytes));
        return pointer;
    }

    static Pointer allocatePinned(long bytes) {
        Pointer pointer = new Pointer();
        check(JCudaDriver.cuMemHostAlloc(pointer, bytes, 0));
        return pointer;
    }

    static ByteBuffer contents(Pointer pinned) {
        return pinned.getByteBuffer().order(ByteOrder.nativeOrder());
    }

    static CUdeviceptr upload(Pointer host, long bytes) {
        CUdeviceptr pointer = allocate(bytes);
        check(JCudaDriver.cuMemcpyHtoD(pointer, host, bytes));
        return pointer;
    }

    static CUdeviceptr upload(int[] values) {
        return upload(Pointer.to(values), 4L * values.length);
    }

    static CUdeviceptr upload(long[] values) {
        return upload(Pointer.to(values), 8L * values.length);
    }

    static int[] downloadInts(CUdeviceptr pointer, int count) {
        int[] values = new int[count];
        check(JCudaDriver.cuMemcpyDtoH(Pointer.to(values), pointer, 4L * count));
        return values;
    }

    static long[] downloadLongs(CUdeviceptr pointer, int count) {
        long[] values = new long[count];
        check(JCudaDriver.cuMemcpyDtoH(Pointer.to(values), pointer, 8L * count));
        return values;
    }

    void useArchitecture(int chosen) {
        architecture = chosen;
        SimulatedDevice.setComputeCapability(chosen / 10, chosen % 10);
    }

    static int load(CUmodule module, byte[] image) {
        Pointer direct = Pointer.to(ByteBuffer.allocateDirect(image.length).put(image));
        return JCudaDriver.cuModuleLoadDataEx(module, direct, 0, new int[0], Pointer.to(new int[0]));
    }

    static CUfunction function(byte[] image, String name) {
        CUmodule module = new CUmodule();
        check(load(module, image));
        CUfunction function = new CUfunction();
        check(JCudaDriver.cuModuleGetFunction(function, module, name));
        return function;
    }

    CUfunction kernel(String file, String name) {
        return function(Nvrtc.cubin(Nvrtc.resource(file), architecture), name);
    }

    /** Packs a kernel's arguments. Each is a pointer, an int, a long, or a struct given as a byte array. */
    static Pointer arguments(Object... values) {
        return Pointer.to(Arrays.stream(values).map(DeviceFixture::argument).toArray(Pointer[]::new));
    }

    static int launch(
            CUfunction function, int blocks, int threads, int sharedBytes, CUstream stream, Object... values) {
        return JCudaDriver.cuLaunchKernel(
                function, blocks, 1, 1, threads, 1, 1, sharedBytes, stream, arguments(values), null);
    }

    /** Launches a kernel, waits for it, and returns the status of {@code cuCtxSynchronize}. */
    static int run(CUfunction function, int blocks, int threads, Object... values) {
        check(launch(function, blocks, threads, 0, null, values));
        return JCudaDriver.cuCtxSynchronize();
    }

    private static Pointer argument(Object value) {
        if (value instanceof Integer number) {
            return Pointer.to(new int[] {number});
        }
        if (value instanceof Long number) {
            return Pointer.to(new long[] {number});
        }
        return value instanceof byte[] struct ? Pointer.to(struct) : Pointer.to((Pointer) value);
    }
}
