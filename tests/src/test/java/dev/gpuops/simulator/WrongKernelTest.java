package dev.gpuops.simulator;

import static org.assertj.core.api.Assertions.assertThat;

import jcuda.driver.CUdeviceptr;
import jcuda.driver.CUfunction;
import jcuda.driver.CUfunction_attribute;
import jcuda.driver.JCudaDriver;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class WrongKernelTest extends DeviceFixture {
    @ParameterizedTest
    @CsvSource({
        "writePastTheEnd, 700, out of bounds: 4 bytes at offset 512 of an allocation of 512",
        "readBeforeTheStart, 700, out of bounds: 4 bytes at offset -4",
        "misalignedLoad, 716, misaligned address",
        "overrunShared, 700, offset 256 of a shared variable of 256",
        "overrunDynamicShared, 700, shared variable of 0 bytes",
        "overrunLocal, 700, offset 400 of a local variable of 400",
        "readWithoutBarrier, 719, race in shared memory",
        "overwriteWithoutBarrier, 719, race in shared memory",
        "assumeLockstep, 719, race in shared memory",
        "readAtomicWithoutBarrier, 719, race in shared memory",
        "blocksWriteOneSlot, 719, race in global memory",
        "returnBeforeBarrier, 719, only 63 of 64 threads reach the barrier",
        "differentBarriers, 719, different barriers",
        "laneOutsideItsMask, 715, not in its own mask",
        "shuffleFromOutsideTheMask, 715, lane 15 reads lane 16",
        "releaseWithoutWarpBarrier, 719, race in shared memory",
        "laneMissesShuffle, 719, deadlock",
        "spinForever, 702, hung",
        "failAssertion, 710, assertion",
        "trap, 719, trap",
    })
    void isCaughtInAnyOrder(String name, int error, String words) {
        SimulatedDevice.setInstructionLimit(100_000);
        CUfunction function = kernel("wrong.cu", name);
        for (int seed = 0; seed < 4; seed++) {
            SimulatedDevice.setSeed(seed);
            assertCaught(run(function, 2, 64, upload(new int[128]), 1), error, "kernel " + name, words);
            SimulatedDevice.repairContexts();
        }
    }

    @Test
    void aHostAddressIsCaught() {
        assertCaught(
                run(kernel("wrong.cu", "writePastTheEnd"), 1, 1, allocatePinned(64), 0), 700, "not a device address");
    }

    @Test
    void aFreedAddressIsCaught() {
        CUdeviceptr freed = allocate(64);
        check(JCudaDriver.cuMemFree(freed));
        allocate(64);
        assertCaught(run(kernel("wrong.cu", "writePastTheEnd"), 1, 1, freed, 0), 700, "freed device memory");
    }

    @Test
    void aFaultRuinsOnlyItsOwnDeviceAndForGood() {
        assertCaught(run(kernel("wrong.cu", "trap"), 1, 1, 0L, 0), 719, "trap");
        assertThat(JCudaDriver.cuMemAlloc(new CUdeviceptr(), 4)).isEqualTo(719);
        check(JCudaDriver.cuDevicePrimaryCtxReset(device(0)));
        assertThat(JCudaDriver.cuCtxSynchronize()).isEqualTo(719);
        check(JCudaDriver.cuCtxSetCurrent(retain(1)));
        assertThat(downloadInts(upload(new int[] {7}), 1)).containsExactly(7);
    }

    @ParameterizedTest
    @CsvSource({
        "0, 1, 1, 1, 0",
        "1, 65536, 1, 1, 0",
        "1, 1, 1025, 1, 0",
        "1, 1, 1, 65, 0",
        "1, 1, 64, 32, 0",
        "1, 1, 1, 1, 49153"
    })
    void launchLimitsHold(int gridX, int gridY, int blockX, int blockZ, int sharedBytes) {
        int status = JCudaDriver.cuLaunchKernel(
                kernel("wrong.cu", "trap"),
                gridX,
                gridY,
                1,
                blockX,
                1,
                blockZ,
                sharedBytes,
                null,
                arguments(0L, 0),
                null);
        assertCaught(status, 1, "launch limit");
    }

    @Test
    void launchBoundsHold() {
        assertCaught(
                launch(kernel("right.cu", "exactProduct"), 1, 257, 0, null, 0L, 0L, 0L, 0), 701, "allow 256 threads");
    }

    @Test
    void moreSharedMemoryMustBeAskedFor() {
        CUfunction function = kernel("wrong.cu", "overrunDynamicShared");
        int attribute = CUfunction_attribute.CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES;
        assertCaught(JCudaDriver.cuFuncSetAttribute(function, attribute, 200_000), 1, "cannot be set");
        check(JCudaDriver.cuFuncSetAttribute(function, attribute, 100_000));
        CUdeviceptr out = upload(new int[32]);
        check(launch(function, 1, 32, 100_000, null, out, 1));
        assertThat(downloadInts(out, 32)).as("shared memory starts as garbage").doesNotContain(0);
    }
}
