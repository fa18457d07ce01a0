package dev.gpuops.cuda.runtime;

import java.util.List;
import java.util.stream.Stream;

/** A major release of CUDA, whose cuBLAS and NVRTC we can use. The newest comes first. */
public enum CudaRelease {
    /** CUDA 13 no longer supports the V100. */
    CUDA_13(13, 75, "nvidia-cublas nvidia-cuda-nvrtc"),
    CUDA_12(12, 70, "nvidia-cublas-cu12 nvidia-cuda-nvrtc-cu12");

    final int major;
    private final int oldestArchitecture;
    private final String wheels;

    CudaRelease(int major, int oldestArchitecture, String wheels) {
        this.major = major;
        this.oldestArchitecture = oldestArchitecture;
        this.wheels = wheels;
    }

    /** The releases that run on a GPU and its driver. A driver also runs the libraries of all earlier releases. */
    public static List<CudaRelease> usableOn(Gpu gpu) {
        return Stream.of(values())
                .filter(release ->
                        gpu.driverVersion() / 1000 >= release.major && gpu.architecture() >= release.oldestArchitecture)
                .toList();
    }

    /** Tells a user how to get the libraries of the newest usable release. */
    static String installAdvice(List<CudaRelease> usable) {
        CudaRelease newest = usable.get(0);
        return "Run pip install --upgrade " + newest.wheels + ", or install the newest CUDA " + newest.major
                + " toolkit"
                + (newest == CUDA_13 ? "" : ". CUDA 13 needs driver 580 and compute capability 7.5, or newer");
    }
}
