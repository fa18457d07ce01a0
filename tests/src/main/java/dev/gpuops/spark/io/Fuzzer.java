package dev.gpuops.spark.io;

import dev.gpuops.GpuOpsException;
import dev.gpuops.examples.BadInput;
import dev.gpuops.examples.NumericCsv;
import dev.gpuops.spark.io.arrow.ArrowFormat;
import dev.gpuops.spark.io.mat.MatFormat;
import dev.gpuops.spark.io.npy.NpyFormat;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.commons.lang3.exception.ExceptionUtils;
import org.apache.hadoop.conf.Configuration;
import org.apache.spark.sql.catalyst.expressions.SpecializedGetters;
import org.apache.spark.sql.catalyst.util.ArrayData;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.vectorized.ColumnarArray;
import scala.collection.immutable.Map$;

/**
 * Damages sample files at random, and reads them. Each must read or be refused by us, within a few seconds, and leave no
 * memory behind. It is in the readers' package so that it needs no Spark job for each case. {@code test_fuzz.py} runs it.
 */
public final class Fuzzer {
    private static final long MOST_SECONDS = 10;
    /** A small file may rightly hold billions of NULLs or empty lists. */
    private static final int MOST_VALUES = 100_000;

    private static final long[] EDGES = {
        0,
        1,
        -1,
        7,
        8,
        255,
        1 << 16,
        1 << 28,
        Integer.MAX_VALUE,
        1L << 31,
        1L << 32,
        1L << 60,
        Long.MAX_VALUE,
        Long.MIN_VALUE
    };
    private static final String LETTERS = "0123456789,;.\t\n\r \"'()-e#";

    private final Configuration hadoop = new Configuration();
    private int values;

    private Fuzzer() {}

    /** Takes the folder of samples, the number of cases and a seed. The case that fails is left beside the folder. */
    public static void main(String[] arguments) throws Exception {
        List<Path> samples;
        try (Stream<Path> files = Files.list(Path.of(arguments[0]))) {
            samples = files.sorted().toList();
        }
        SplittableRandom random = new SplittableRandom(Long.parseLong(arguments[2]));
        Path file = Path.of(arguments[0] + ".case");
        Fuzzer fuzzer = new Fuzzer();
        Map<String, Integer> outcomes = new TreeMap<>();
        ExecutorService reader = Executors.newSingleThreadExecutor();
        try {
            for (int number = 0; number < Integer.parseInt(arguments[1]); number++) {
                Path sample = samples.get(number % samples.size());
                Files.write(file, damage(Files.readAllBytes(sample), random));
                String format = sample.toString().replaceFirst(".*\\.", "");
                outcomes.merge(
                        format + " "
                                + reader.submit(() -> fuzzer.read(file, format)).get(MOST_SECONDS, TimeUnit.SECONDS),
                        1,
                        Integer::sum);
                if (BufferOwner.bytesInUse() != 0) {
                    throw new IllegalStateException("Memory leaked");
                }
            }
        } catch (ExecutionException | TimeoutException | IllegalStateException e) {
            System.err.println(file + ": " + ExceptionUtils.getStackTrace(e));
            System.exit(1);
        }
        reader.shutdown();
        outcomes.forEach((outcome, count) -> System.out.println(outcome + " " + count));
    }

    private static byte[] damage(byte[] sample, SplittableRandom random) {
        ByteBuffer bytes = ByteBuffer.wrap(sample).order(ByteOrder.LITTLE_ENDIAN);
        for (int changes = 1 + random.nextInt(3); changes > 0; changes--) {
            int at = random.nextInt(sample.length - Long.BYTES);
            long edge = EDGES[random.nextInt(EDGES.length)];
            switch (random.nextInt(8)) {
                case 0 -> bytes.putLong(at & -Long.BYTES, edge);
                case 1 -> bytes.putInt(at & -Integer.BYTES, (int) edge);
                case 2 -> sample[at] = (byte) (sample[at] + random.nextInt(-8, 9));
                case 3 -> sample[at] = (byte) LETTERS.charAt(random.nextInt(LETTERS.length()));
                case 4 -> bytes.putLong(at, bytes.getLong(random.nextInt(sample.length - Long.BYTES)));
                case 5 -> sample[at] = (byte) random.nextInt();
                default -> sample[at] = (byte) (sample[at] ^ (1 << random.nextInt(Byte.SIZE)));
            }
        }
        return random.nextInt(30) == 0 ? Arrays.copyOf(sample, 1 + random.nextInt(sample.length)) : sample;
    }

    private String read(Path path, String format) throws IOException {
        values = 0;
        try {
            if (format.equals("csv")) {
                new NumericCsv(null, null, null).read(path, column -> {});
            } else {
                read(
                        format.equals("arrow")
                                ? new ArrowFormat()
                                : format.startsWith("mat") ? new MatFormat() : new NpyFormat(),
                        path);
            }
            return "read";
        } catch (GpuOpsException | BadInput e) {
            return "refused";
        }
    }

    /** As in a task, values are visited outside {@link ReadErrors}, so any exception from that is a finding. */
    private void read(TableFormat format, Path path) throws IOException {
        FileTable.Split all = new FileTable.Split(0, Files.size(path));
        try (InputFile file = InputFile.open(new org.apache.hadoop.fs.Path(path.toUri()), all.end(), hadoop);
                FileTable table =
                        ReadErrors.of(path, () -> format.open(file, List.of(), new Options(Map$.MODULE$.empty())));
                BufferOwner memory = new BufferOwner()) {
            List<Integer> columns = ReadErrors.of(
                    path, () -> IntStream.range(0, table.names().size()).boxed().toList());
            List<DataType> types =
                    ReadErrors.of(path, () -> columns.stream().map(table::type).toList());
            while (values < MOST_VALUES) {
                FileTable.Section section = ReadErrors.of(path, () -> Optional.ofNullable(table.next(all, columns)))
                        .orElse(null);
                if (section == null) {
                    return;
                }
                Slice slice = new Slice(0, (int) Math.min(section.rowsAtOnce(), section.endRow()), memory);
                for (int column : columns) {
                    FileVector vector = ReadErrors.of(
                            path, () -> section.columns().get(column).read(slice));
                    visitAll(new ColumnarArray(vector, 0, slice.count()), types.get(column));
                }
            }
        }
    }

    private void visitAll(ArrayData array, DataType type) {
        for (int i = 0; i < array.numElements() && values < MOST_VALUES; i++) {
            visit(array, i, type);
        }
    }

    private void visit(SpecializedGetters from, int index, DataType type) {
        values++;
        if (from.isNullAt(index)) {
            return;
        }
        if (type instanceof ArrayType array) {
            visitAll(from.getArray(index), array.elementType());
        } else if (type instanceof MapType map) {
            visitAll(from.getMap(index).keyArray(), map.keyType());
            visitAll(from.getMap(index).valueArray(), map.valueType());
        } else if (type instanceof StructType struct) {
            for (int i = 0; i < struct.size(); i++) {
                visit(from.getStruct(index, struct.size()), i, struct.apply(i).dataType());
            }
        } else {
            // A string's hash reads all its bytes.
            values += Objects.hashCode(from.get(index, type)) & 1;
        }
    }
}
