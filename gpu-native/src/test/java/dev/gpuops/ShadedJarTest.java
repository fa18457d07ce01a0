package dev.gpuops;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.net.URL;
import java.util.Arrays;
import java.util.function.UnaryOperator;
import org.junit.jupiter.api.Test;

/**
 * An application that relocates GpuOps in a shaded jar must still find the back ends, even if its class loader is not
 * the thread's context class loader.
 */
class ShadedJarTest {
    /**
     * The relocated package prefix. It has the same length as {@code dev}, so a plain text replacement in a class file
     * leaves all lengths and offsets valid.
     */
    private static final String PREFIX = "app";

    public static final class Application implements UnaryOperator<String> {
        @Override
        public String apply(String backend) {
            try (Device device = Device.open(DeviceOptions.of(Backend.valueOf(backend)));
                    DeviceStream stream = device.openStream();
                    DeviceBuffer keys = stream.upload(ElementType.INT32, new int[] {3, 1, 2});
                    DeviceBuffer sorted = stream.allocate(ElementType.INT32, 3)) {
                stream.sort(Direction.ASCEND, Lines.along(0, 3), keys, sorted, null);
                return Device.class.getName() + " " + device.backend() + " "
                        + Arrays.toString(stream.read(sorted, new int[3]));
            }
        }
    }

    /**
     * Serves GpuOps' classes and resources under the new prefix, as a shaded jar would. It hides the file named by
     * {@code dropped}, as if the shading had removed it.
     */
    private static final class ShadedLoader extends ClassLoader {
        private final String dropped;

        ShadedLoader(String dropped) {
            super(ShadedJarTest.class.getClassLoader());
            this.dropped = dropped;
        }

        @Override
        protected URL findResource(String name) {
            return name.startsWith(PREFIX + "/gpuops/") && !name.endsWith(dropped)
                    ? getParent().getResource("dev" + name.substring(PREFIX.length()))
                    : null;
        }

        @Override
        public InputStream getResourceAsStream(String name) {
            URL original = findResource(name);
            if (original == null) {
                return super.getResourceAsStream(name);
            }
            try (InputStream bytes = original.openStream()) {
                String text = new String(bytes.readAllBytes(), ISO_8859_1);
                return new ByteArrayInputStream(
                        text.replaceAll("dev(?=[./]gpuops)", PREFIX).getBytes(ISO_8859_1));
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
        }

        @Override
        protected Class<?> findClass(String name) throws ClassNotFoundException {
            try (InputStream code = getResourceAsStream(name.replace('.', '/') + ".class")) {
                if (code == null) {
                    throw new ClassNotFoundException(name);
                }
                byte[] bytes = code.readAllBytes();
                return defineClass(name, bytes, 0, bytes.length);
            } catch (IOException e) {
                throw new ClassNotFoundException(name, e);
            }
        }
    }

    @SuppressWarnings("unchecked")
    private static UnaryOperator<String> shadedWithout(String file) throws ReflectiveOperationException {
        return (UnaryOperator<String>) new ShadedLoader(file)
                .loadClass(PREFIX + Application.class.getName().substring(PREFIX.length()))
                .getConstructor()
                .newInstance();
    }

    @Test
    void theRelocatedBackEndRuns() throws ReflectiveOperationException {
        assertThat(shadedWithout("package-info.class").apply(TestDevice.BACKEND.name()))
                .isEqualTo("app.gpuops.Device " + TestDevice.BACKEND + " [1, 2, 3]");
    }

    @Test
    void aJarThatDroppedTheBackEndIsToldWhatToKeep() throws ReflectiveOperationException {
        UnaryOperator<String> application = shadedWithout(providerName() + ".class");
        assertThatThrownBy(() -> application.apply(TestDevice.BACKEND.name()))
                .hasMessageContainingAll("[GPUOPS_BACKEND_UNAVAILABLE]", providerName(), "keep all of its classes");
    }

    private static String providerName() {
        return TestDevice.BACKEND == Backend.CPU ? "CpuProvider" : "CudaProvider";
    }
}
