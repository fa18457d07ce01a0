package dev.gpuops.memory;

import com.sun.management.HotSpotDiagnosticMXBean;
import java.lang.management.ManagementFactory;
import jdk.incubator.vector.DoubleVector;
import org.slf4j.LoggerFactory;

/** Says whether the classes that use the Vector API may be loaded. Each of them has a scalar fallback. */
public final class Simd {
    public static final boolean AVAILABLE = isAvailable();

    private Simd() {}

    private static boolean isAvailable() {
        boolean present = ModuleLayer.boot().findModule("jdk.incubator.vector").isPresent();
        if (!present) {
            LoggerFactory.getLogger(Simd.class)
                    .warn(
                            "GpuOps runs without SIMD. Start Java with --add-modules=jdk.incubator.vector to speed it up.");
        }
        return present && Processor.hasSimdAndFma();
    }

    /** A class of its own, so that it is loaded only if the Vector API is there. */
    private static final class Processor {
        /**
         * Whether the processor has SIMD and a fused multiply-add instruction. Without that instruction, the JDK computes a
         * fused multiply-add with {@code BigDecimal}.
         */
        static boolean hasSimdAndFma() {
            try {
                HotSpotDiagnosticMXBean hotSpot = ManagementFactory.getPlatformMXBean(HotSpotDiagnosticMXBean.class);
                return DoubleVector.SPECIES_PREFERRED.length() > 1
                        && Boolean.parseBoolean(hotSpot.getVMOption("UseFMA").getValue());
            } catch (RuntimeException | LinkageError notHotSpot) {
                return false;
            }
        }
    }
}
