package dev.gpuops.cpu.matmul;

import dev.gpuops.Matmul;
import dev.gpuops.Spi.Gemm;
import java.io.File;
import java.util.stream.Stream;
import org.slf4j.LoggerFactory;

/**
 * Decides whether OpenBLAS computes a product. The library is loaded at the first product that gains from it, and may
 * be missing.
 */
public final class Blas {
    /** Below this many multiplications, the call into OpenBLAS and its packing cost more than they save. */
    private static final double LEAST_WORK = 1000;

    private static final class Loaded {
        static final boolean AVAILABLE = load();
    }

    private Blas() {}

    public static boolean isAvailable() {
        return Loaded.AVAILABLE;
    }

    /** Whether to use OpenBLAS where {@code terms} products go into each output. */
    public static boolean isFasterFor(Gemm gemm, int terms) {
        Matmul request = gemm.request();
        double work = (double) request.m()
                * request.n()
                * request.k()
                * terms
                * (gemm.type().isComplex() ? 4 : 1);
        return !gemm.type().isInteger() && work >= LEAST_WORK && isAvailable();
    }

    /**
     * Loads the system's OpenBLAS, if there is one, before the bundled one. The dynamic linker resolves every later
     * request for {@code libopenblas.so.0} to the first library loaded under that name. If that were the bundled one,
     * Debian's libblas, which MLlib loads, would call into another version's internals and crash the JVM.
     */
    private static void loadTheSystemsFirst() {
        String folders = System.getProperty("java.library.path", "") + ":/usr/lib/x86_64-linux-gnu:/usr/lib64";
        Stream.of(folders.split(":", -1))
                .map(folder -> new File(folder, "libopenblas.so.0"))
                .filter(File::isFile)
                .findFirst()
                .ifPresent(library -> {
                    try {
                        System.load(library.getAbsolutePath());
                    } catch (UnsatisfiedLinkError e) {
                        // Another class loader has already loaded it, or it cannot be loaded at all. Either way it
                        // cannot clash with the bundled library.
                        LoggerFactory.getLogger(Blas.class).debug("{} did not load", library, e);
                    }
                });
    }

    private static boolean load() {
        try {
            loadTheSystemsFirst();
            OpenBlas.load();
            return true;
        } catch (LinkageError | RuntimeException e) {
            LoggerFactory.getLogger(Blas.class)
                    .warn(
                            "OpenBLAS did not load, so large products run in slower Java code. Add the jars of"
                                    + " org.bytedeco:openblas for this platform to the class path. Cause: {}",
                            e.toString());
            return false;
        }
    }
}
