package dev.gpuops.tests.cluster;

import dev.gpuops.simulator.SimulatedDevice;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.locks.LockSupport;
import jcuda.driver.CUresult;
import org.apache.spark.TaskContext;
import org.apache.spark.sql.api.java.UDF1;

/**
 * An identity UDF that injects a fault in the middle of a task, once in the whole cluster. Tasks coordinate through
 * marker files in a shared folder.
 */
final class Trap implements UDF1<Long, Long> {
    private static final long serialVersionUID = 1L;

    enum Fault {
        NONE,
        KILL,
        RUIN,
        STALL
    }

    private final String folder;
    private final Fault fault;
    private int atCall = 1000;
    private int tasksToSpare;
    /** The number of calls in this task. Each task deserializes its own copy of the UDF. */
    private int calls;

    Trap(Path folder, Fault fault) {
        this.folder = folder.toString();
        this.fault = fault;
    }

    Trap atCall(int call) {
        atCall = call;
        return this;
    }

    Trap afterTasks(int tasks) {
        tasksToSpare = tasks;
        return this;
    }

    boolean hasSprung() {
        return Files.exists(Path.of(folder, "task" + tasksToSpare));
    }

    @Override
    public Long call(Long value) throws IOException, InterruptedException {
        if (fault != Fault.NONE && ++calls == atCall && takeNumber() == tasksToSpare) {
            switch (fault) {
                case KILL -> Runtime.getRuntime().halt(137);
                case RUIN -> SimulatedDevice.failCall(1, CUresult.CUDA_ERROR_ILLEGAL_ADDRESS);
                default -> {
                    // Stall until the task is killed, then return normally: the operator must notice the kill.
                    while (!TaskContext.get().isInterrupted()) {
                        LockSupport.parkNanos(10_000_000);
                    }
                }
            }
        }
        return value;
    }

    private int takeNumber() throws IOException {
        int number = 0;
        while (!new File(folder, "task" + number).createNewFile()) {
            number++;
        }
        return number;
    }
}
