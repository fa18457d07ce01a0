package dev.gpuops.cuda.runtime;

import dev.gpuops.ElementType;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ConcurrentHashMap;

/**
 * CUDA source whose kernels are {@code extern "C"}. Equal programs are compiled once.
 *
 * @param flags options for NVRTC
 */
public record CudaProgram(String name, String source, List<String> flags) {
    private static final Map<List<String>, CudaProgram> OURS = new ConcurrentHashMap<>();

    /**
     * The program for a {@code .cu} resource of the back end. {@code definitions} is prepended to the source, and
     * supplies the types and constants that act as its template arguments.
     */
    public static CudaProgram of(String resource, String definitions) {
        return OURS.computeIfAbsent(
                List.of(resource, definitions),
                key -> new CudaProgram(fileName(resource), definitions + "\n#line 1\n" + read(resource), List.of()));
    }

    /** Whether this is a built-in program. There are few of those, whereas users can generate any number. */
    boolean isOurs() {
        return OURS.containsValue(this);
    }

    /** The name by which NVRTC knows a resource. It has no folder, so neither has an {@code #include}. */
    static String fileName(String resource) {
        return resource.substring(resource.indexOf('/') + 1);
    }

    static String read(String resource) {
        String path = "/" + CudaLoader.PACKAGE.replace('.', '/') + resource;
        try (InputStream text = Objects.requireNonNull(CudaProgram.class.getResourceAsStream(path), path)) {
            return new String(text.readAllBytes(), StandardCharsets.UTF_8);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    /** The C++ name of a real or integer type. */
    public static String nameOf(ElementType type) {
        if (!type.isInteger()) {
            return type == ElementType.FLOAT32 ? "float" : "double";
        }
        return (type.isUnsigned() ? "unsigned " : "signed ") + widthOf(type);
    }

    /** The unsigned type of the same width. */
    public static String bitsOf(ElementType type) {
        return "unsigned " + widthOf(type);
    }

    /** The type's {@code Kind} in {@code order.cuh}. */
    public static int kindOf(ElementType type) {
        return type.isUnsigned() ? 0 : type.isInteger() ? 1 : 2;
    }

    private static String widthOf(ElementType type) {
        return switch (type.bytes()) {
            case 1 -> "char";
            case 2 -> "short";
            case 4 -> "int";
            default -> "long long";
        };
    }
}
