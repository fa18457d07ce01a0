package dev.gpuops.cuda.runtime;

import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import java.io.File;
import java.util.List;
import java.util.Objects;
import java.util.stream.Collectors;
import jcuda.JCudaVersion;
import jcuda.LibUtils;

/**
 * One of NVIDIA's libraries, and the part of JCuda that binds it. A version here is the number at the end of the file
 * name, such as 12 in {@code libcublas.so.12}.
 */
public enum Library {
    DRIVER(
            "The NVIDIA driver",
            "libcuda.so.",
            "libnvidia-ptxjitcompiler.so.",
            1,
            "JCudaDriver",
            "jcuda.driver.JCudaDriver"),
    CUBLAS("cuBLAS", "libcublas.so.", "libcublasLt.so.", 12, "JCublas2", "jcuda.jcublas.JCublas2"),
    NVRTC("NVRTC", "libnvrtc.so.", "libnvrtc-builtins.so.", 12, "JNvrtc", "jcuda.nvrtc.JNvrtc");

    private final String title;
    private final String stem;
    private final String companionStem;
    private final int versionOfJcuda;
    private final String binding;
    private final String bindingClass;

    /** 0 until the library is loaded. */
    @SuppressWarnings("ImmutableEnumChecker") // Loading is state of the process. CudaLoader's lock guards it.
    private int loadedVersion;

    Library(String title, String stem, String companionStem, int versionOfJcuda, String binding, String bindingClass) {
        this.title = title;
        this.stem = stem;
        this.companionStem = companionStem;
        this.versionOfJcuda = versionOfJcuda;
        this.binding = binding;
        this.bindingClass = bindingClass;
    }

    public static void loadDriver(List<String> folders) {
        DRIVER.load(
                folders,
                List.of(DRIVER.versionOfJcuda),
                "Install driver 525 or newer, and in a container let it see the GPU (docker run --gpus all)");
    }

    /**
     * Loads NVRTC when the GPU is not known. It prefers CUDA 12's, which supports every GPU that we do, because a
     * process keeps the first NVRTC that it loads.
     */
    public static void loadAnyNvrtc(List<String> folders) {
        try {
            NVRTC.load(folders, List.of(CudaRelease.CUDA_12));
        } catch (GpuOpsException noCuda12) {
            NVRTC.load(folders, List.of(CudaRelease.values()));
        }
    }

    /**
     * Loads cuBLAS or NVRTC from the first location that has any of {@code releases}. Within a location, the releases
     * are tried in the given order.
     */
    public void load(List<String> folders, List<CudaRelease> releases) {
        load(folders, releases.stream().map(release -> release.major).toList(), CudaRelease.installAdvice(releases));
    }

    private void load(List<String> folders, List<Integer> versions, String fix) {
        if (loadedVersion == 0) {
            try {
                loadedVersion = search(folders, versions);
            } catch (UnsatisfiedLinkError e) {
                throw new GpuOpsException(ErrorClass.BACKEND_UNAVAILABLE, explain(e, folders, versions, fix), e);
            }
        }
        if (!versions.contains(loadedVersion)) {
            throw ErrorClass.BACKEND_UNAVAILABLE.error(
                    "This process has loaded %s, which this GPU cannot use. %s. Put their folder first on the library"
                            + " path (spark.gpuops.cuda.libraryPath), and restart.",
                    stem + loadedVersion, fix);
        }
    }

    /**
     * Loads the library and returns its version. It looks in {@code folders}, then on the dynamic linker's search path,
     * then in the usual install folders.
     */
    private int search(List<String> folders, List<Integer> versions) {
        int version = preload(folders, versions);
        if (version != 0) {
            return bind(version);
        }
        UnsatisfiedLinkError failure = null;
        for (int each : versions) {
            try {
                return bind(each);
            } catch (UnsatisfiedLinkError e) {
                failure = failure == null || isNotFound(failure) ? e : failure;
            }
        }
        version = preload(UsualFolders.list(), versions);
        if (version == 0) {
            throw Objects.requireNonNull(failure);
        }
        return bind(version);
    }

    /**
     * Loads the library by its full path from the first folder that has it, and returns its version, or 0 if no folder
     * has it. The dynamic linker then reuses the loaded library for any later request by name.
     */
    private int preload(List<String> folders, List<Integer> versions) {
        for (String folder : folders) {
            for (int version : versions) {
                File library = new File(folder, stem + version);
                if (library.isFile()) {
                    File[] companions =
                            new File(folder).listFiles((parent, name) -> name.startsWith(companionStem + version));
                    for (File companion : Objects.requireNonNullElse(companions, new File[0])) {
                        open(companion);
                    }
                    open(library);
                    return version;
                }
            }
        }
        return 0;
    }

    /**
     * Loads JCuda's JNI library, and only then initializes its binding class: a class whose initializer failed can
     * never be initialized again.
     */
    private int bind(int version) {
        String name = LibUtils.createPlatformLibraryName(binding + "-" + JCudaVersion.get());
        CudaLoader.unpack(name, bytes -> {
            if (version != versionOfJcuda) {
                ElfDependency.rename(bytes, stem + versionOfJcuda, stem + version);
            }
        });
        System.loadLibrary(name);
        try {
            Class.forName(bindingClass);
        } catch (ClassNotFoundException e) {
            throw new NoClassDefFoundError(bindingClass);
        }
        return version;
    }

    private static void open(File library) {
        try {
            System.load(library.getAbsolutePath());
        } catch (UnsatisfiedLinkError e) {
            // A library that another class loader has loaded is in the process, which is all that we need. Only the
            // error's message identifies this case.
            if (!String.valueOf(e.getMessage()).contains("loaded in another classloader")) {
                throw e;
            }
        }
    }

    private boolean isNotFound(UnsatisfiedLinkError error) {
        return String.valueOf(error.getMessage()).matches("(?s).* " + stem + "\\d+: cannot open.*");
    }

    private String explain(UnsatisfiedLinkError error, List<String> folders, List<Integer> versions, String fix) {
        String reason = String.valueOf(error.getMessage()).replaceAll("\\S*/gpuops-\\d+-(\\S+: )", "$1");
        if (reason.contains("failed to map segment")) {
            return "JCuda's libraries cannot run from the temporary folder (" + reason + "). Set java.io.tmpdir to a"
                    + " folder that is not mounted noexec.";
        }
        String files = versions.stream().map(version -> stem + version).collect(Collectors.joining(" or "));
        String cause = isNotFound(error)
                ? "was not found" + (folders.isEmpty() ? "" : " in " + folders + " or the usual places")
                : "did not load: " + reason;
        return title + " (" + files + ") " + cause + ". " + fix + ". If it is in an unusual place, add its folder to"
                + " the library path (spark.gpuops.cuda.libraryPath).";
    }
}
