package dev.gpuops.simulator;

import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import jcuda.driver.CUdeviceptr;

/** Evaluates CUDA expressions, one thread for each pair of inputs. The variables are those of expressions.cu. */
abstract class ExpressionFixture extends DeviceFixture {
    /** Returns the bits of each expression's value, for each thread. */
    long[][] evaluate(List<String> expressions, long[] first, long[] second) {
        String cases = IntStream.range(0, expressions.size())
                .mapToObj(index -> "case %d: result = bitsOf(%s); break;".formatted(index, expressions.get(index)))
                .collect(Collectors.joining(" "));
        byte[] cubin = Nvrtc.cubin("#define CASES " + cases + "\n" + Nvrtc.resource("expressions.cu"), architecture);
        int threads = first.length;
        CUdeviceptr out = allocate(8L * threads * expressions.size());
        check(run(function(cubin, "evaluate"), expressions.size(), threads, upload(first), upload(second), out));
        return IntStream.range(0, expressions.size())
                .mapToObj(index -> downloadLongs(out.withByteOffset(8L * threads * index), threads))
                .toArray(long[][]::new);
    }

    /** The first element of each ordered pair of the values. {@link #seconds} gives the matching second elements. */
    static long[] firsts(long[] values) {
        return IntStream.range(0, values.length * values.length)
                .mapToLong(pair -> values[pair / values.length])
                .toArray();
    }

    static long[] seconds(long[] values) {
        return IntStream.range(0, values.length * values.length)
                .mapToLong(pair -> values[pair % values.length])
                .toArray();
    }
}
