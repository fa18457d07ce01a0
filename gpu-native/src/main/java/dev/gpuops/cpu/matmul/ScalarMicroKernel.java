package dev.gpuops.cpu.matmul;

/** The scalar counterpart of {@link VectorMicroKernel}, for a JVM that cannot use the Vector API. */
final class ScalarMicroKernel implements MicroKernel {
    @Override
    public int columnStep() {
        return 1;
    }

    @Override
    public void multiply(double[] a, double[] b, double[] c, int rows, int columns, int depth) {
        for (int i = 0; i < rows; i++) {
            for (int p = 0; p < depth; p++) {
                double factor = a[i * depth + p];
                for (int j = 0; j < columns; j++) {
                    c[i * columns + j] += factor * b[p * columns + j];
                }
            }
        }
    }

    @Override
    public String description() {
        return "no SIMD";
    }
}
