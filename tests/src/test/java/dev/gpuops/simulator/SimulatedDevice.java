package dev.gpuops.simulator;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.EnumMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.stream.IntStream;

/**
 * Controls this JVM's simulated device. Its state is process-wide, so tests that use it must run one at a time.
 *
 * <pre>{@code
 * SimulatedDevice.reset();
 * runTheJob();
 * assertThat(SimulatedDevice.count(Count.CUBLAS_CALLS)).isEqualTo(1);
 * assertThat(SimulatedDevice.takeViolations()).isEmpty();
 * }</pre>
 */
public final class SimulatedDevice {
    private static final int MAXIMUM_DEVICES = 8;
    private static final boolean PRESENT = load();

    /**
     * The counters that docs/simulated-device.md defines. Those named LIVE_* measure resources currently held, so a
     * reset does not clear them.
     */
    public enum Count {
        CALLS,
        LAUNCHES,
        CUBLAS_CALLS,
        CUBLAS_FLOPS,
        CUBLAS_BYTES,
        DEFAULT_WORKSPACE_CALLS,
        MODULE_LOADS,
        KERNELS_LOADED,
        KERNELS_USED,
        DEVICE_ALLOCATIONS,
        PINNED_ALLOCATIONS,
        WAITS,
        SPINNING_WAITS,
        PINNED_BYTES_UP,
        PAGEABLE_BYTES_UP,
        PINNED_BYTES_DOWN,
        PAGEABLE_BYTES_DOWN,
        DEVICE_BYTES_COPIED,
        DEVICE_BYTES_SET,
        THREAD_INSTRUCTIONS,
        DOUBLE_INSTRUCTIONS,
        BUSY_MULTIPROCESSORS,
        LONGEST_THREAD_INSTRUCTIONS,
        GLOBAL_BYTES_LOADED,
        GLOBAL_BYTES_STORED,
        SECTORS_TOUCHED,
        SECTOR_BYTES_USED,
        GLOBAL_ATOMICS,
        SHARED_ATOMICS,
        WIDE_SHARED_ATOMICS,
        ATOMIC_CONFLICTS,
        SHARED_BYTES,
        LOCAL_BYTES,
        LIVE_DEVICE_BYTES,
        LIVE_PINNED_BYTES,
        LIVE_STREAMS,
        LIVE_EVENTS,
        LIVE_HANDLES,
        LIVE_MODULES,
        LIVE_CONTEXTS
    }

    /** The GPUs that the device can pose as. */
    public enum Model {
        T4,
        A10,
        L4,
        A100,
        H100,
        B200
    }

    /** The counts that the device also records for each individual kernel launch. */
    public record LaunchProfile(
            String kernel, long threadInstructions, long busyMultiprocessors, long longestThreadInstructions) {}

    private SimulatedDevice() {}

    /** Whether the device is on this JVM's LD_LIBRARY_PATH. If it is not, no other method works. */
    public static boolean isPresent() {
        return PRESENT;
    }

    /**
     * Clears counts, violations, fatal errors and any injected failure, and restores the default settings. It frees no
     * device resources.
     */
    public static void reset() {
        requirePresent();
        restoreSettings();
        clearFatalErrors();
        readViolations(true);
        clearCounts();
    }

    public static void resetCounts() {
        requirePresent();
        clearCounts();
    }

    /** The sum over all devices. */
    public static long count(Count count) {
        return IntStream.range(0, MAXIMUM_DEVICES)
                .mapToLong(device -> count(device, count))
                .sum();
    }

    public static long count(int device, Count count) {
        requirePresent();
        return readCount(device, count.name().toLowerCase(Locale.ROOT));
    }

    /** The launches that have run since the counts were reset, up to the first 4,096. */
    public static List<LaunchProfile> launches() {
        requirePresent();
        return readProfiles()
                .lines()
                .map(line -> line.split(" "))
                .map(words -> new LaunchProfile(
                        words[0], Long.parseLong(words[1]), Long.parseLong(words[2]), Long.parseLong(words[3])))
                .toList();
    }

    /** The LIVE_* counts that are not 0, summed over all devices. */
    public static Map<Count, Long> liveResources() {
        Map<Count, Long> live = new EnumMap<>(Count.class);
        for (Count count : Count.values()) {
            if (count.name().startsWith("LIVE_") && count(count) != 0) {
                live.put(count, count(count));
            }
        }
        return live;
    }

    /** The rules that the code under test has broken, oldest first. */
    public static List<String> violations() {
        requirePresent();
        return readViolations(false).lines().toList();
    }

    /** Returns the violations and clears them, so that they do not fail {@code on-simulated-gpu}. */
    public static List<String> takeViolations() {
        requirePresent();
        return readViolations(true).lines().toList();
    }

    /** With 0 devices, {@code cuInit} fails as on a machine with no GPU. */
    public static void setDeviceCount(int devices) {
        set("DEVICES", devices);
    }

    /** Gives the device that GPU model's compute capability, memory size and number of multiprocessors. */
    public static void poseAs(Model model) {
        set("MODEL", model);
    }

    /** Sets the memory of each device. What is allocated already stays, and counts against it. */
    public static void setMemory(long bytes) {
        set("MEMORY", bytes);
    }

    public static void setComputeCapability(int major, int minor) {
        set("COMPUTE_CAPABILITY", major * 10L + minor);
    }

    /** Takes the version as {@code cuDriverGetVersion} gives it: 11080 is CUDA 11.8. */
    public static void setDriverVersion(int version) {
        set("DRIVER_VERSION", version);
    }

    /** Makes cuBLAS round floats to TF32 in every product that is not pedantic. */
    public static void forceTf32() {
        set("FORCE_TF32", 1);
    }

    /** Seeds the random order in which blocks and warps run, and in which a warp's lanes apply an atomic. */
    public static void setSeed(long seed) {
        set("SEED", seed);
    }

    /** Sets how many warp instructions a block may run before it counts as hung. */
    public static void setInstructionLimit(int instructions) {
        set("INSTRUCTION_LIMIT", instructions);
    }

    /**
     * Makes the nth driver or cuBLAS call from now (counting from 1) fail once, with the {@code CUresult}
     * {@code error}.
     */
    public static void failCall(long nth, int error) {
        failCall("", nth, error);
    }

    /** Fails the nth call from now among those whose names begin with {@code prefix}, such as {@code "cuMemAlloc"}. */
    public static void failCall(String prefix, long nth, int error) {
        inject(prefix, nth, error, 1, false);
    }

    /** Fails the next {@code times} calls whose names begin with {@code prefix}. */
    public static void failCalls(String prefix, long times, int error) {
        inject(prefix, 1, error, times, false);
    }

    /**
     * Fails the next call whose name begins with {@code prefix}, and makes the error sticky whatever its code, so that
     * the context stays unusable.
     */
    public static void ruinContextAt(String prefix, int error) {
        inject(prefix, 1, error, 1, true);
    }

    private static void inject(String prefix, long nth, int error, long times, boolean ruins) {
        set("FAIL_AT", 0);
        set("FAIL_IN", prefix);
        set("FAIL_WITH", error);
        set("FAIL_TIMES", times);
        set("FAIL_RUINS", ruins ? 1 : 0);
        set("FAIL_AT", nth);
    }

    /** Cancels an injected failure that has not fired yet. If it has fired, {@link #failedCall} still reports it. */
    public static void cancelFailure() {
        set("FAIL_AT", 0);
    }

    /** The name of the call that received the last injected failure, or empty if that failure has not fired. */
    public static Optional<String> failedCall() {
        requirePresent();
        return Optional.of(readInjectedCall()).filter(name -> !name.isEmpty());
    }

    /** Clears sticky errors, so that their contexts work again. On real hardware that takes a new process. */
    public static void repairContexts() {
        requirePresent();
        clearFatalErrors();
    }

    private static void set(String name, Object value) {
        requirePresent();
        writeSetting(name, value.toString());
    }

    private static void requirePresent() {
        if (!PRESENT) {
            throw new IllegalStateException(
                    "No simulated device: build tests/simulator, and put its target/lib on LD_LIBRARY_PATH");
        }
    }

    // Search LD_LIBRARY_PATH directly, because System.loadLibrary ignores it when java.library.path is set.
    private static boolean load() {
        Optional<Path> library = Arrays.stream(
                        System.getenv().getOrDefault("LD_LIBRARY_PATH", "").split(":"))
                .map(folder -> Path.of(folder, "libsimulatorcontrol.so").toAbsolutePath())
                .filter(Files::exists)
                .findFirst();
        library.ifPresent(path -> System.load(path.toString()));
        return library.isPresent();
    }

    private static native long readCount(int device, String name);

    private static native void clearCounts();

    private static native String readProfiles();

    private static native String readViolations(boolean clear);

    private static native void writeSetting(String name, String value);

    private static native void restoreSettings();

    private static native String readInjectedCall();

    private static native void clearFatalErrors();
}
