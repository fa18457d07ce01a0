package dev.gpuops.cuda.runtime;

import static jcuda.driver.CUdevice_attribute.CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR;
import static jcuda.driver.CUdevice_attribute.CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR;
import static jcuda.driver.CUdevice_attribute.CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT;

import dev.gpuops.ErrorClass;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.UUID;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import jcuda.driver.CUdevice;
import jcuda.driver.CUresult;
import jcuda.driver.CUuuid;
import jcuda.driver.JCudaDriver;

/**
 * A GPU that is fit for use, as the driver describes it.
 *
 * @param architecture the compute capability, as in {@code sm_80}
 * @param driverVersion the newest CUDA that the driver supports, as in 12060
 */
public record Gpu(CUdevice device, int ordinal, String name, int architecture, int multiprocessors, int driverVersion) {
    private static final int OLDEST_DRIVER = 12_000;
    private static final int OLDEST_ARCHITECTURE = 70;
    private static final int NAME_BYTES = 256;
    private static final String VISIBLE = "CUDA_VISIBLE_DEVICES";

    /** Initializes the driver, and returns its version. */
    private static int start() {
        int[] version = new int[1];
        check(JCudaDriver.cuDriverGetVersion(version), "cuDriverGetVersion");
        // Check the version first: calling a function that an old driver lacks would end the process.
        if (version[0] < OLDEST_DRIVER) {
            throw ErrorClass.BACKEND_UNAVAILABLE.error(
                    "The NVIDIA driver supports CUDA %s, but 12.0 is needed. Install driver 525 or newer.",
                    versionName(version[0]));
        }
        check(JCudaDriver.cuInit(0), "cuInit");
        return version[0];
    }

    private static int count() {
        int[] count = new int[1];
        check(JCudaDriver.cuDeviceGetCount(count), "cuDeviceGetCount");
        return count[0];
    }

    private static CUdevice deviceAt(int ordinal) {
        CUdevice device = new CUdevice();
        check(JCudaDriver.cuDeviceGet(device, ordinal), "cuDeviceGet");
        return device;
    }

    public static int ordinalOf(String uuid) {
        start();
        int count = count();
        String visible = System.getenv(VISIBLE);
        boolean isInstance = uuid.startsWith("MIG-");
        // JCuda binds only version 1 of cuDeviceGetUuid, which gives every MIG instance the UUID of its whole GPU.
        List<String> seen = isInstance
                ? Stream.of(String.valueOf(visible).split(",", -1)).limit(count).toList()
                : IntStream.range(0, count).mapToObj(Gpu::uuidOf).toList();
        for (int ordinal = 0; ordinal < seen.size(); ordinal++) {
            if (seen.get(ordinal).length() > "MIG-".length() && uuid.startsWith(seen.get(ordinal))) {
                return ordinal;
            }
        }
        throw ErrorClass.INVALID_SETTING.error(
                "this process does not see the GPU %s. Set %s to that UUID%s. It is now %s.",
                uuid,
                VISIBLE,
                isInstance ? " alone, with a worker for each MIG instance" : ", or to a list that has it",
                visible == null ? "not set" : "'" + visible + "'");
    }

    private static String uuidOf(int ordinal) {
        CUuuid uuid = new CUuuid();
        check(JCudaDriver.cuDeviceGetUuid(uuid, deviceAt(ordinal)), "cuDeviceGetUuid");
        ByteBuffer bytes = ByteBuffer.wrap(uuid.bytes);
        return "GPU-" + new UUID(bytes.getLong(), bytes.getLong());
    }

    public static Gpu find(int ordinal) {
        int driverVersion = start();
        int count = count();
        if (ordinal >= count) {
            throw ErrorClass.BACKEND_UNAVAILABLE.error(
                    "There is no GPU %d: this process sees %d, counted from 0. Choose another (spark.gpuops.device),"
                            + " or check CUDA_VISIBLE_DEVICES.",
                    ordinal, count);
        }
        CUdevice device = deviceAt(ordinal);
        byte[] letters = new byte[NAME_BYTES];
        check(JCudaDriver.cuDeviceGetName(letters, letters.length, device), "cuDeviceGetName");
        String name = new String(letters, StandardCharsets.US_ASCII).replaceFirst("(?s)\0.*", "");
        int architecture = 10 * attribute(device, CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR)
                + attribute(device, CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR);
        int multiprocessors = attribute(device, CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT);
        Gpu gpu = new Gpu(device, ordinal, name, architecture, multiprocessors, driverVersion);
        if (architecture < OLDEST_ARCHITECTURE) {
            throw ErrorClass.BACKEND_UNAVAILABLE.error(
                    "%s is too old. Use a GPU of compute capability 7.0 or newer.", gpu.description());
        }
        return gpu;
    }

    public String description() {
        return name + " (GPU " + ordinal + ", compute capability " + architecture / 10 + "." + architecture % 10 + ")";
    }

    public static String versionName(int version) {
        return version / 1000 + "." + version % 1000 / 10;
    }

    private static int attribute(CUdevice device, int attribute) {
        int[] value = new int[1];
        check(JCudaDriver.cuDeviceGetAttribute(value, attribute, device), "cuDeviceGetAttribute");
        return value[0];
    }

    private static void check(int code, String call) {
        if (code == CUresult.CUDA_SUCCESS) {
            return;
        }
        String advice =
                switch (code) {
                    case CUresult.CUDA_ERROR_NO_DEVICE ->
                        "The driver sees no GPU. Check CUDA_VISIBLE_DEVICES, and that nvidia-smi lists one here.";
                    case CUresult.CUDA_ERROR_STUB_LIBRARY ->
                        "This libcuda is the toolkit's stub. Take its stubs folder off the library path.";
                    case CUresult.CUDA_ERROR_SYSTEM_DRIVER_MISMATCH ->
                        "libcuda and the kernel module differ in version. Reboot, or install the driver again.";
                    default -> "Check that nvidia-smi works here, for this user.";
                };
        throw ErrorClass.BACKEND_UNAVAILABLE.error("%s. %s", Context.describe(code, call), advice);
    }
}
