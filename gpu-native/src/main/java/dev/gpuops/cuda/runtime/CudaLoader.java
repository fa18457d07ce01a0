package dev.gpuops.cuda.runtime;

import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import java.io.File;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.lang.reflect.InvocationTargetException;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Defines JCuda, and the rest of the CUDA back end, in a class loader of their own.
 *
 * <p>By default, JCuda unpacks its JNI libraries to fixed names in the temporary folder. A second JVM can then map a
 * half-written file and crash, and a second class loader is refused the file. Because this loader defines JCuda, the
 * JVM asks it for each library first, and it answers with a private copy. The loader also keeps our JCuda apart from
 * any other JCuda that the application has.
 */
public final class CudaLoader extends ClassLoader {
    /**
     * The prefix of all classes of the CUDA back end. It is not a literal, since a shaded jar may have moved them. It is
     * public for the same reason as {@link #unpack}.
     */
    public static final String PACKAGE = CudaLoader.class.getPackageName().replaceFirst("[^.]+$", "");

    private static final CudaLoader INSTANCE = new CudaLoader();

    private final Map<String, File> unpacked = new HashMap<>();
    private final List<File> temporary = new ArrayList<>();

    private CudaLoader() {
        super("gpuops-cuda", CudaLoader.class.getClassLoader());
    }

    /** Calls a static method of one of the back end's classes, as this loader defines it. */
    public static synchronized Object call(String owner, String method, List<Class<?>> types, Object... arguments) {
        String system = System.getProperty("os.name");
        String processor = System.getProperty("os.arch");
        if (!system.equals("Linux") || !(processor.equals("amd64") || processor.equals("x86_64"))) {
            throw ErrorClass.BACKEND_UNAVAILABLE.error(
                    "CUDA needs Linux on x86-64, but this is %s on %s. Use such a machine, or the CPU back end.",
                    system, processor);
        }
        try {
            return INSTANCE.loadClass(PACKAGE + owner)
                    .getMethod(method, types.toArray(Class<?>[]::new))
                    .invoke(null, arguments);
        } catch (ReflectiveOperationException | LinkageError e) {
            Throwable cause = e instanceof InvocationTargetException ? e.getCause() : e;
            if (cause instanceof GpuOpsException explained) {
                throw explained;
            }
            throw new GpuOpsException(
                    ErrorClass.BACKEND_UNAVAILABLE,
                    "JCuda did not load (" + cause + "). Put the GpuOps bundle, or org.jcuda:jcuda and jcublas 12.6"
                            + " with their natives for linux-x86_64, on the class path.",
                    cause);
        } finally {
            // The temporary files can go: a library that has been loaded stays mapped.
            INSTANCE.temporary.removeIf(File::delete);
        }
    }

    @Override
    protected synchronized Class<?> loadClass(String name, boolean resolve) throws ClassNotFoundException {
        boolean isPrivate = name.startsWith("jcuda.") || name.startsWith(PACKAGE);
        if (!isPrivate || name.equals(CudaLoader.class.getName())) {
            return super.loadClass(name, resolve);
        }
        Class<?> loaded = findLoadedClass(name);
        if (loaded != null) {
            return loaded;
        }
        try (InputStream code = getParent().getResourceAsStream(name.replace('.', '/') + ".class")) {
            if (code == null) {
                throw new ClassNotFoundException(name);
            }
            byte[] bytes = code.readAllBytes();
            return defineClass(name, bytes, 0, bytes.length);
        } catch (IOException e) {
            throw new ClassNotFoundException(name, e);
        }
    }

    @Override
    protected @Nullable String findLibrary(String name) {
        File file = unpacked.get(name);
        return file == null ? null : file.getAbsolutePath();
    }

    /**
     * Writes an edited copy of one of JCuda's JNI libraries, which {@code System.loadLibrary(name)} then loads. This
     * method is public because its callers have another class loader, and so are in another package at run time.
     */
    public static synchronized void unpack(String name, Consumer<byte[]> edit) {
        String fileName = System.mapLibraryName(name);
        try (InputStream library = INSTANCE.getParent().getResourceAsStream("lib/" + fileName)) {
            if (library == null) {
                throw new NoClassDefFoundError("lib/" + fileName);
            }
            byte[] bytes = library.readAllBytes();
            edit.accept(bytes);
            File file = Files.createTempFile("gpuops-", "-" + fileName).toFile();
            INSTANCE.temporary.add(file);
            try (OutputStream copy = new FileOutputStream(file)) {
                copy.write(bytes);
            }
            INSTANCE.unpacked.put(name, file);
        } catch (IOException e) {
            throw ErrorClass.BACKEND_UNAVAILABLE.error(
                    "JCuda's libraries could not be unpacked (%s). Set java.io.tmpdir to a writable folder.", e);
        }
    }
}
