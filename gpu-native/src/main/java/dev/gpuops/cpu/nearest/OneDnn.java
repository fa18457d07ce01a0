package dev.gpuops.cpu.nearest;

import com.sun.jna.Function;
import com.sun.jna.NativeLibrary;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/**
 * oneDNN's product of bytes, on the calling thread. No other class names JNA, which may be missing.
 *
 * <p>JavaCPP's bindings cannot keep oneDNN from starting a thread on every core, so we call the library through JNA. It is
 * loaded from a temporary copy in which it and its OpenMP have other names. The dynamic linker therefore never takes
 * them for another library's copies, or those for ours.
 */
final class OneDnn {
    private static final String FOLDER = "/org/bytedeco/dnnl/linux-x86_64/";

    /** The libraries in the order of loading: each one's name, and our name for it, which is as long. */
    private static final List<Map.Entry<String, String>> NAMES =
            List.of(Map.entry("libgomp.so.1", "libgpuo.so.1"), Map.entry("libdnnl.so.3", "libgpuo.so.3"));

    /** A library's table of names is within this many bytes of its start. */
    private static final int HEAD_BYTES = 16 << 20;

    /** The bits of {@code dnnl_cpu_isa_t} for AVX-VNNI and AVX-512 VNNI, and all those of AVX2. */
    private static final int VNNI = 0x48;

    private static final int AVX2 = 0x7;

    /** {@code RTLD_LAZY}, without the {@code RTLD_GLOBAL} that JNA would add. */
    private static final Map<String, Integer> LOCAL = Map.of(com.sun.jna.Library.OPTION_OPEN_FLAGS, 1);

    private static final int[] NO_OFFSET = {0};

    /** JNA unloads a library that nothing refers to. */
    private final List<NativeLibrary> libraries;

    private final Function setThreads;
    private final Function gemm;
    private final int instructions;

    private OneDnn(List<NativeLibrary> libraries) {
        this.libraries = libraries;
        setThreads = function("omp_set_num_threads");
        gemm = function("dnnl_gemm_u8s8s32");
        instructions = function("dnnl_get_effective_cpu_isa").invokeInt(new Object[0]);
    }

    private Function function(String name) {
        return libraries.get(libraries.size() - 1).getFunction(name);
    }

    static OneDnn load() throws IOException {
        Path folder = Files.createTempDirectory("gpuops-onednn");
        List<NativeLibrary> libraries = new ArrayList<>();
        try {
            for (Map.Entry<String, String> name : NAMES) {
                Path copy = folder.resolve(name.getValue());
                unpack(name.getKey(), copy);
                libraries.add(NativeLibrary.getInstance(copy.toString(), LOCAL));
            }
        } finally {
            for (Map.Entry<String, String> name : NAMES) {
                Files.deleteIfExists(folder.resolve(name.getValue()));
            }
            Files.delete(folder);
        }
        return new OneDnn(libraries);
    }

    private static void unpack(String name, Path target) throws IOException {
        try (InputStream library = OneDnn.class.getResourceAsStream(FOLDER + name);
                OutputStream copy = Files.newOutputStream(target)) {
            if (library == null) {
                throw new IOException(name + " of org.bytedeco:dnnl is not on the class path");
            }
            String head = new String(library.readNBytes(HEAD_BYTES), StandardCharsets.ISO_8859_1);
            for (Map.Entry<String, String> renamed : NAMES) {
                head = head.replace(renamed.getKey() + '\0', renamed.getValue() + '\0');
            }
            copy.write(head.getBytes(StandardCharsets.ISO_8859_1));
            library.transferTo(copy);
        }
    }

    boolean hasVnni() {
        return (instructions & VNNI) != 0;
    }

    boolean hasAvx2() {
        return (instructions & AVX2) == AVX2;
    }

    /**
     * The unsigned byte that stands for 0 in the left operand, whose bytes must be under twice as much. Without VNNI, oneDNN
     * adds two products in 16 bits with saturation, so that operand may have only 7 bits.
     */
    int zeroPoint() {
        return hasVnni() ? 128 : 64;
    }

    /** {@code C = A B'}, for unsigned bytes in A, signed bytes in B and ints in C. All three are row-major. */
    void multiply(long m, long n, long k, long a, long b, long c) {
        setThreads.invokeVoid(new Object[] {1});
        byte none = 0;
        int status = gemm.invokeInt(new Object[] {
            (byte) 'N', (byte) 'T', (byte) 'F', m, n, k, 1f, a, k, none, b, k, none, 0f, c, n, NO_OFFSET.clone()
        });
        if (status != 0) {
            throw new IllegalStateException("oneDNN's product of bytes failed with status " + status);
        }
    }
}
