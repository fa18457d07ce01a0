package dev.gpuops.cuda.runtime;

import java.nio.ByteBuffer;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.function.Consumer;
import jcuda.Pointer;
import jcuda.driver.CUfunction;
import jcuda.driver.CUmodule;
import jcuda.driver.JCudaDriver;

/** The kernels that one device has loaded. Thread-safe. */
public final class Kernels implements AutoCloseable {
    private static final int MOST_OF_USERS = 64;

    private record Name(CudaProgram program, String kernel) {}

    private final Context context;
    private final ReadWriteLock unloading = new ReentrantReadWriteLock();
    private final Map<CudaProgram, CUmodule> modules = new ConcurrentHashMap<>();
    private final Map<Name, CUfunction> functions = new ConcurrentHashMap<>();

    public Kernels(Context context) {
        this.context = context;
    }

    /**
     * Passes a loaded kernel to {@code launch}, and keeps it loaded until the work that {@code launch} queues is done.
     */
    void use(CudaProgram program, String kernel, Consumer<CUfunction> launch) {
        if (!modules.containsKey(program) && usersPrograms().size() >= MOST_OF_USERS) {
            unloadUsers();
        }
        unloading.readLock().lock();
        try {
            launch.accept(functions.computeIfAbsent(new Name(program, kernel), name -> {
                CUmodule module = modules.computeIfAbsent(program, this::load);
                CUfunction function = new CUfunction();
                context.check(JCudaDriver.cuModuleGetFunction(function, module, kernel), "cuModuleGetFunction");
                return function;
            }));
        } finally {
            unloading.readLock().unlock();
        }
    }

    private List<CudaProgram> usersPrograms() {
        return modules.keySet().stream().filter(program -> !program.isOurs()).toList();
    }

    /**
     * Unloads all users' programs at once, since unloading has to wait for the whole device. A program that is still in
     * use is reloaded from its compiled image.
     */
    private void unloadUsers() {
        unloading.writeLock().lock();
        try {
            context.check(JCudaDriver.cuCtxSynchronize(), "cuCtxSynchronize");
            for (CudaProgram program : usersPrograms()) {
                functions.keySet().removeIf(name -> name.program().equals(program));
                context.succeeded(JCudaDriver.cuModuleUnload(modules.remove(program)), "cuModuleUnload");
            }
        } finally {
            unloading.writeLock().unlock();
        }
    }

    @Override
    public void close() {
        modules.values().forEach(module -> context.succeeded(JCudaDriver.cuModuleUnload(module), "cuModuleUnload"));
    }

    private CUmodule load(CudaProgram program) {
        ByteBuffer image = Nvrtc.compile(program, context.gpu().architecture());
        CUmodule module = new CUmodule();
        // The plain cuModuleLoadData takes a Java array, and blocks garbage collection for as long as it runs.
        context.check(
                JCudaDriver.cuModuleLoadDataEx(module, Pointer.to(image), 0, new int[0], new Pointer()),
                "cuModuleLoadDataEx");
        return module;
    }
}
