package dev.gpuops.cuda.runtime;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.UUID;
import java.util.function.Supplier;
import org.slf4j.LoggerFactory;

/** A disk cache of compiled kernels for later processes, in the folder that {@value #VARIABLE} names, if it is set. */
final class KernelFolder {
    private static final String VARIABLE = "GPUOPS_KERNEL_CACHE";
    private static final String FOLDER = System.getenv().getOrDefault(VARIABLE, "");

    private KernelFolder() {}

    /**
     * Returns the compiled image in direct memory, from the cache or else from {@code compile}. {@code inputs} is the
     * cache key, and must cover everything that the image depends on.
     */
    static ByteBuffer load(Supplier<String> inputs, Supplier<ByteBuffer> compile) {
        if (FOLDER.isEmpty()) {
            return compile.get();
        }
        Path file = Path.of(FOLDER, UUID.nameUUIDFromBytes(inputs.get().getBytes(StandardCharsets.UTF_8)) + ".kernel");
        try {
            byte[] image = Files.readAllBytes(file);
            return ByteBuffer.allocateDirect(image.length).put(0, image);
        } catch (IOException notThere) {
            ByteBuffer image = compile.get();
            store(image, file);
            return image;
        }
    }

    /** Writes a temporary file and renames it, so that another process never sees a half-written file. */
    private static void store(ByteBuffer image, Path file) {
        byte[] bytes = new byte[image.capacity()];
        image.get(0, bytes);
        try {
            Path temporary = Files.createTempFile(Files.createDirectories(Path.of(FOLDER)), "new-", null);
            try {
                Files.move(Files.write(temporary, bytes), file, StandardCopyOption.ATOMIC_MOVE);
            } finally {
                Files.deleteIfExists(temporary);
            }
        } catch (IOException e) {
            LoggerFactory.getLogger(KernelFolder.class)
                    .warn("A kernel could not be kept in {}: {}", VARIABLE, e.toString());
        }
    }
}
