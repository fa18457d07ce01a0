package dev.gpuops.cuda;

import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import java.io.File;
import java.util.List;
import java.util.Objects;
import jcuda.JCudaVersion;
import jcuda.LibUtils;

/** One of NVIDIA's libraries, and the part of JCuda that binds it. */
enum Library {
    DRIVER(
            "The NVIDIA driver",
            "libcuda.so.1",
            "libnvidia-ptxjitcompiler.so.1",
            "JCudaDriver",
            "jcuda.driver.JCudaDriver",
            "Install driver 525 or newer, and in a container let it see the GPU (docker run --gpus all)"),
    CUBLAS("cuBLAS", "libcublas.so.12", "libcublasLt.so.12", "JCublas2", "jcuda.jcublas.JCublas2", Library.WHEELS),
    NVRTC("NVRTC", "libnvrtc.so.12", "libnvrtc-builtins.so.12", "JNvrtc", "jcuda.nvrtc.JNvrtc", Library.WHEELS);

    private static final String WHEELS =
            "Run pip install nvidia-cublas-cu12 nvidia-cuda-nvrtc-cu12, or install the CUDA 12"
                    + " toolkit. CUDA 13's libraries do not serve, but its driver runs these";

    private final String title;
    private final String file;
    private final String companionPrefix;
    private final String binding;
    private final String bindingClass;
    private final String fix;

    @SuppressWarnings("ImmutableEnumChecker") // Loading is state of the process. CudaLoader's lock guards it.
    private boolean loaded;

    Library(String title, String file, String companionPrefix, String binding, String bindingClass, String fix) {
        this.title = title;
        this.file = file;
        this.companionPrefix = companionPrefix;
        this.binding = binding;
        this.bindingClass = bindingClass;
        this.fix = fix;
    }

    /** Looks in {@code folders}, then where the dynamic linker does, then in the usual folders. */
    void load(List<String> folders) {
        if (loaded) {
            return;
        }
        // We load the binding before its class does. A class whose initializer failed could never be tried again.
        String name = LibUtils.createPlatformLibraryName(binding + "-" + JCudaVersion.get());
        try {
            preload(folders);
            try {
                System.loadLibrary(name);
            } catch (UnsatisfiedLinkError notOnTheLinkersPath) {
                preload(UsualFolders.list());
                System.loadLibrary(name);
            }
            Class.forName(bindingClass);
        } catch (UnsatisfiedLinkError e) {
            throw new GpuOpsException(ErrorClass.BACKEND_UNAVAILABLE, explain(e, folders), e);
        } catch (ClassNotFoundException e) {
            throw new NoClassDefFoundError(bindingClass);
        }
        loaded = true;
    }

    /** The linker takes a library that is already loaded for any later request by its name. */
    private void preload(List<String> folders) {
        for (String folder : folders) {
            File library = new File(folder, file);
            if (library.isFile()) {
                File[] companions = new File(folder).listFiles((parent, name) -> name.startsWith(companionPrefix));
                for (File companion : Objects.requireNonNullElse(companions, new File[0])) {
                    open(companion);
                }
                open(library);
                return;
            }
        }
    }

    private static void open(File library) {
        try {
            System.load(library.getAbsolutePath());
        } catch (UnsatisfiedLinkError e) {
            // It is in the process, which is all that we need. The JVM tells this case only by its words.
            if (!String.valueOf(e.getMessage()).contains("loaded in another classloader")) {
                throw e;
            }
        }
    }

    private String explain(UnsatisfiedLinkError error, List<String> folders) {
        String reason = String.valueOf(error.getMessage()).replaceAll("\\S*/gpuops-\\d+-(\\S+: )", "$1");
        if (reason.contains("failed to map segment")) {
            return "JCuda's libraries cannot run from the temporary folder (" + reason + "). Set java.io.tmpdir to a"
                    + " folder that is not mounted noexec.";
        }
        String cause = reason.contains(file + ": cannot open")
                ? "was not found" + (folders.isEmpty() ? "" : " in " + folders + " or the usual places")
                : "did not load: " + reason;
        return title + " (" + file + ") " + cause + ". " + fix + ". If it is in an unusual place, add its folder to"
                + " the library path (spark.gpuops.cuda.libraryPath).";
    }
}
