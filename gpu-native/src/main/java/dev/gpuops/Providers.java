package dev.gpuops;

/**
 * Finds the two back ends and the known-answer tests by name, so that this package does not depend on them.
 *
 * <p>Class names are relative to this class's package, and are looked up in this class's loader. The lookup therefore
 * works when a shaded jar has relocated GpuOps or dropped {@code META-INF/services}, and whatever the thread's context
 * class loader is.
 */
final class Providers {
    private Providers() {}

    static Spi.Provider cpu() {
        return load("cpu.CpuProvider", Spi.Provider.class);
    }

    static Spi.CompilingProvider cuda() {
        return load("cuda.CudaProvider", Spi.CompilingProvider.class);
    }

    static Spi.SelfTests selfTests() {
        return load("selftest.KnownAnswers", Spi.SelfTests.class);
    }

    private static <T> T load(String relativeName, Class<T> type) {
        String name = Providers.class.getPackageName() + "." + relativeName;
        try {
            return Class.forName(name).asSubclass(type).getConstructor().newInstance();
        } catch (ReflectiveOperationException e) {
            throw new GpuOpsException(
                    ErrorClass.BACKEND_UNAVAILABLE,
                    "the class " + name + " did not load. A jar that shades GpuOps must keep all of its classes, and"
                            + " relocate them together.",
                    e);
        }
    }
}
