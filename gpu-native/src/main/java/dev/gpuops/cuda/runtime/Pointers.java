package dev.gpuops.cuda.runtime;

import jcuda.Pointer;
import jcuda.driver.CUdeviceptr;

/** Converts between plain addresses and JCuda's pointers, which expose their address only to subclasses. */
public final class Pointers {
    static final class Host extends Pointer {
        Host(long address) {
            super(address);
        }

        long address() {
            return getNativePointer();
        }
    }

    static final class Allocated extends CUdeviceptr {
        long address() {
            return getNativePointer();
        }
    }

    private Pointers() {}

    static Pointer host(long address) {
        return new Host(address);
    }

    public static CUdeviceptr device(long address) {
        return new CUdeviceptr().withByteOffset(address);
    }
}
