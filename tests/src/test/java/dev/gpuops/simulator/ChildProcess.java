package dev.gpuops.simulator;

import java.nio.file.Path;
import java.util.List;
import jcuda.driver.CUcontext;
import jcuda.driver.CUdevice;
import jcuda.driver.CUdeviceptr;
import jcuda.driver.JCudaDriver;
import jcuda.jcublas.JCublas2;
import jcuda.jcublas.cublasHandle;

/**
 * The process that {@link CommandTest} starts. It allocates 100 bytes on the last device. Its first argument says what
 * else it does: free, leak or overrun that memory, die from SIGKILL, or load the libraries by absolute path.
 */
final class ChildProcess {
    private ChildProcess() {}

    public static void main(String[] arguments) throws Exception {
        String behaviour = arguments[0];
        if (behaviour.equals("load")) {
            // Load cuBLAS before the driver, to check that it finds the driver library by itself.
            for (String name :
                    List.of("libcublas.so.12", "libcuda.so.1", "libnvrtc-builtins.so.12.9", "libnvrtc.so.12")) {
                System.load(Path.of(arguments[1], name).toString());
            }
        }
        int[] count = new int[1];
        CUdevice device = new CUdevice();
        CUcontext context = new CUcontext();
        CUdeviceptr memory = new CUdeviceptr();
        JCudaDriver.cuInit(0);
        JCudaDriver.cuDeviceGetCount(count);
        JCudaDriver.cuDeviceGet(device, count[0] - 1);
        JCudaDriver.cuDevicePrimaryCtxRetain(context, device);
        JCudaDriver.cuCtxSetCurrent(context);
        int status = JCudaDriver.cuMemAlloc(memory, 100);
        System.out.println("allocation " + status);
        if (behaviour.equals("overrun")) {
            JCudaDriver.cuMemsetD8(memory, (byte) 0, 101);
        }
        if (behaviour.equals("load")) {
            System.out.println("cuBLAS " + JCublas2.cublasCreate(new cublasHandle()));
            System.out.println("cubin " + (Nvrtc.cubin("__global__ void nothing() {}", 80).length > 0));
        }
        if (behaviour.equals("die")) {
            new ProcessBuilder(
                            "bash",
                            "-c",
                            "kill -KILL " + ProcessHandle.current().pid())
                    .start()
                    .waitFor();
        }
        if (status == 0 && !behaviour.equals("leak")) {
            JCudaDriver.cuMemFree(memory);
        }
    }
}
