package dev.gpuops.spark.ml;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.DeviceStream;
import dev.gpuops.ElementType;
import dev.gpuops.Matmul;
import dev.gpuops.Slices;
import dev.gpuops.Transpose;
import dev.gpuops.spark.execution.Devices;
import dev.gpuops.spark.execution.Halving;
import dev.gpuops.spark.execution.TaskDevice;
import dev.gpuops.spark.kmeans.PointBlock;
import dev.gpuops.spark.kmeans.PointVectors;
import dev.gpuops.spark.settings.Settings;
import java.util.Arrays;
import java.util.List;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.types.DataType;
import org.jspecify.annotations.Nullable;

/**
 * A covariance matrix in one pass. The rows are taken relative to one of them, so that data far from the origin loses no digits.
 * Each gets a last element of 1, which makes their sums and their count a part of the same product X'X.
 */
final class Covariance {
    private static final int HOST_BATCHES = 8;

    private Covariance() {}

    /** @param origin one of the vectors */
    static double[] of(String name, Dataset<Row> vectors, double[] origin) {
        Settings settings = Settings.of(vectors.sparkSession().sessionState().conf());
        DataType type = vectors.schema().apply(0).dataType();
        double[] gram = vectors.queryExecution()
                .toRdd()
                .toJavaRDD()
                .mapPartitions(rows -> {
                    TaskDevice device = TaskDevice.open(name, settings, HOST_BATCHES, work -> {});
                    return List.of(Devices.within(name, () -> gramOf(rows, type, origin, device)))
                            .iterator();
                })
                .treeReduce(PointVectors::add);
        int width = origin.length;
        int side = width + 1;
        int sums = width * side;
        double count = gram[sums + width];
        double[] covariance = new double[width * width];
        Arrays.setAll(
                covariance,
                at -> (gram[at / width * side + at % width] - gram[sums + at / width] * gram[sums + at % width] / count)
                        / (count - 1));
        return covariance;
    }

    private static double[] gramOf(
            java.util.Iterator<InternalRow> rows, DataType type, double[] origin, TaskDevice device) {
        int side = origin.length + 1;
        // With fewer rows than that, a batch would be smaller than its product.
        int batchRows = (int) Math.max(side, device.batchBytes() / Double.BYTES / side);
        double[] batch = new double[batchRows * side];
        double[] gram = new double[side * side];
        while (rows.hasNext()) {
            int count = 0;
            for (; count < batchRows && rows.hasNext(); count++) {
                put(PointVectors.read(rows.next(), 0, type), origin, batch, count * side);
            }
            Halving.inRangesThatFit(
                    count, (from, to) -> PointVectors.add(gram, multiply(batch, from, to, side, device.stream())));
        }
        return gram;
    }

    private static void put(double @Nullable [] vector, double[] origin, double[] batch, int start) {
        if (vector == null) {
            throw Features.notFinite();
        }
        if (vector.length != origin.length) {
            throw PointBlock.differentWidths(origin.length, vector.length);
        }
        for (int i = 0; i < vector.length; i++) {
            batch[start + i] = vector[i] - origin[i];
        }
        batch[start + vector.length] = 1;
    }

    private static double[] multiply(double[] batch, int from, int to, int side, DeviceStream stream) {
        double[] rows =
                to * side - from * side == batch.length ? batch : Arrays.copyOfRange(batch, from * side, to * side);
        try (DeviceBuffer x = stream.upload(ElementType.FLOAT64, rows);
                DeviceBuffer product = stream.allocate(ElementType.FLOAT64, (long) side * side)) {
            stream.matmul(
                    Matmul.of(side, side, to - from).withTranspose(Transpose.T, Transpose.N),
                    Slices.of(x),
                    Slices.of(x),
                    Slices.of(product));
            return stream.read(product, new double[side * side]);
        }
    }
}
