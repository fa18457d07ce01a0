package dev.gpuops.spark.io.mat;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.column.Limits;
import dev.gpuops.spark.column.SqlElement;
import dev.gpuops.spark.io.BufferOwner;
import dev.gpuops.spark.io.ColumnReader;
import dev.gpuops.spark.io.FileTable;
import dev.gpuops.spark.io.ReadErrors;
import dev.gpuops.spark.io.Region;
import dev.gpuops.spark.io.StoredType;
import dev.gpuops.spark.io.Tensor;
import dev.gpuops.spark.io.mat.MatVariables.MatBlock;
import dev.gpuops.spark.io.mat.MatVariables.MatVariable;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.arrow.memory.ArrowBuf;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.jspecify.annotations.Nullable;

/**
 * A MAT-file as a table, with a column for each variable and a row for each index of the first axis (or of the last,
 * with {@code axis=last}).
 *
 * <p>MATLAB stores vectors and scalars as matrices with a dimension of size 1. A vector gives one number to each row,
 * and a scalar is repeated in every row.
 */
final class MatTable implements FileTable {
    private static final String TEXT = "char";

    private final MatVariables file;
    private final List<MatVariable> wanted;
    private final boolean takesLastAxis;
    private final boolean widenUnsigned;
    private boolean done;

    /** A variable as a column: its Spark type, the bytes of each row, and its reader. */
    private record MatColumn(DataType type, long rowBytes, ColumnReader reader) {}

    MatTable(MatVariables file, List<String> wanted, boolean takesLastAxis, boolean widenUnsigned) {
        this.file = file;
        this.takesLastAxis = takesLastAxis;
        this.widenUnsigned = widenUnsigned;
        List<MatVariable> present = wanted.stream()
                .filter(name -> !lacks(name))
                .map(name -> file.all().get(indexOf(name)))
                .toList();
        this.wanted = present.isEmpty() ? file.all() : present;
    }

    @Override
    public List<String> names() {
        return file.all().stream().map(MatVariable::name).toList();
    }

    @Override
    public DataType type(int column) {
        return column(column).type();
    }

    /** Returns the variable that sets the row count: the first wanted variable with the most axes longer than 1. */
    private MatVariable leader() {
        return wanted.stream()
                .filter(variable ->
                        widthOf(variable.type()) > 0 && variable.sizes().size() > 1)
                .max(Comparator.comparing(variable -> longAxes(variable).size()))
                .orElseThrow(() -> ErrorClass.UNSUPPORTED_TYPE.error(" has no variable of numbers or text."));
    }

    private long rows() {
        MatVariable leader = leader();
        return longAxes(leader).isEmpty() ? 1 : leader.sizes().get(axisOf(leader));
    }

    /**
     * Returns the axes whose size is not 1. A char array gives one string for each row, so only its first axis counts,
     * and only if that is longer than 1.
     */
    private static List<Integer> longAxes(MatVariable variable) {
        boolean isText = variable.type().equals(TEXT);
        return IntStream.range(0, isText ? 1 : variable.sizes().size())
                .filter(axis -> isText
                        ? variable.sizes().get(axis) > 1
                        : variable.sizes().get(axis) != 1)
                .boxed()
                .toList();
    }

    private int axisOf(MatVariable variable) {
        return takesLastAxis && !variable.type().equals(TEXT) ? variable.sizes().size() - 1 : 0;
    }

    /**
     * Returns the size in bytes of an element of a MATLAB class, or of one part of a complex element. It is 0 for a
     * class that cannot be read.
     */
    static int widthOf(String type) {
        return switch (type) {
            case "logical", "int8", "uint8" -> Byte.BYTES;
            case TEXT, "int16", "uint16" -> Short.BYTES;
            case "single", "int32", "uint32" -> Integer.BYTES;
            case "double", "int64", "uint64" -> Long.BYTES;
            default -> 0;
        };
    }

    private MatColumn column(int index) {
        MatVariable variable = file.all().get(index);
        return ReadErrors.ofColumn(variable.name(), () -> column(variable));
    }

    private MatColumn column(MatVariable variable) {
        List<Long> sizes = variable.sizes();
        boolean isText = variable.type().equals(TEXT);
        if (widthOf(variable.type()) == 0
                || (variable.isComplex() && !variable.type().matches("double|single"))
                || (isText && sizes.size() > 2)) {
            throw ReadErrors.unsupported(describe(variable));
        }
        if (sizes.size() < 2 || sizes.stream().anyMatch(size -> size < 0)) {
            throw ReadErrors.corrupt("it claims the size %s", sizes);
        }
        List<Integer> longAxes = longAxes(variable);
        boolean isSingle = longAxes.isEmpty();
        boolean isVector = sizes.size() == 2 && longAxes.size() == 1 && sizes.get(longAxes.get(0)) == rows();
        int axis = isVector ? longAxes.get(0) : axisOf(variable);
        if (!isSingle && sizes.get(axis) != rows()) {
            throw ErrorClass.SHAPE_MISMATCH.error(
                    " is %s, but the %s '%s' gives %d rows. Choose variables that fit with the option columns, or the"
                            + " other axis with the option axis.",
                    describe(variable), describe(leader()), leader().name(), rows());
        }
        Tensor row = new Tensor(IntStream.range(0, sizes.size())
                .filter(other -> other != axis && (isText || !(isSingle || isVector)))
                .mapToLong(sizes::get)
                .toArray());
        int width = isText ? Integer.BYTES : widthOf(variable.type());
        long rowBytes = (long) row.elements() * width * (variable.isComplex() ? 2 : 1);
        Limits.require((double) rowBytes, describe(variable));
        Region rows = inRows(variable, axis, width, rowBytes);
        StoredType element = isText ? StoredType.text(row.elements(), ' ') : elementOf(variable);
        ColumnReader flat = element.reader().apply(rows);
        ColumnReader reader = isText ? flat : row.nest(flat);
        return new MatColumn(
                isText ? element.type() : row.typeOf(element.type()), rowBytes, isSingle ? reader.repeated() : reader);
    }

    private static String describe(MatVariable variable) {
        return variable.sizes().stream().map(String::valueOf).collect(Collectors.joining("x"))
                + (variable.isComplex() ? " complex " : " ")
                + variable.type();
    }

    private StoredType elementOf(MatVariable variable) {
        int width = widthOf(variable.type());
        if (variable.type().contains("int")) {
            return StoredType.integer(width, widenUnsigned && variable.type().startsWith("u"));
        }
        StoredType real = width == 1 ? StoredType.plain(DataTypes.BooleanType) : StoredType.floating(width);
        return variable.isComplex() ? StoredType.complex(real.type()) : real;
    }

    /** Returns a view of a variable's elements, row after row and in C order within a row. Reads must be whole rows. */
    private Region inRows(MatVariable variable, int axis, int width, long rowBytes) {
        int parts = variable.isComplex() ? 2 : 1;
        return new Region(Math.multiplyExact(variable.sizes().get(axis), rowBytes)) {
            @Override
            protected ArrowBuf fetch(long offset, long bytes, BufferOwner memory) throws IOException {
                long first = offset / rowBytes;
                int count = (int) (bytes / rowBytes);
                MatBlock block = file.read(variable, axis, first, count);
                List<Long> sizes = new ArrayList<>(variable.sizes());
                sizes.set(axis, block.size());
                long[] strides = new long[sizes.size()];
                for (int i = 0; i < strides.length; i++) {
                    strides[i] = i == 0 ? 1 : strides[i - 1] * sizes.get(i - 1);
                }
                sizes.set(axis, 1L);
                ArrowBuf target = memory.allocate(bytes);
                for (long at = 0; at < rowBytes / width; at++) {
                    long index = (first - block.first()) * strides[axis] + placeOf(at / parts, sizes, strides);
                    for (int row = 0; row < count; row++, index += strides[axis]) {
                        long address = target.memoryAddress() + row * rowBytes + at * width;
                        SqlElement.putBits(
                                null, address, width, block.elements().bits(index, (int) (at % parts)));
                    }
                }
                return target;
            }
        };
    }

    private static long placeOf(long indexInCOrder, List<Long> sizes, long[] strides) {
        long place = 0;
        long rest = indexInCOrder;
        for (int axis = strides.length - 1; axis >= 0; axis--) {
            place += rest % sizes.get(axis) * strides[axis];
            rest /= sizes.get(axis);
        }
        return place;
    }

    @Override
    public @Nullable Section next(Split split, List<Integer> indices) {
        if (done) {
            return null;
        }
        done = true;
        List<MatColumn> columns = indices.stream().map(this::column).toList();
        long bytes = file.readsParts() ? file.bytes() : 1;
        return new Section(
                Split.rowsBefore(split.start(), rows(), 0, bytes),
                Split.rowsBefore(split.end(), rows(), 0, bytes),
                Section.rowsAtOnce(
                        1, columns.stream().mapToDouble(MatColumn::rowBytes).sum()),
                columns.stream().map(MatColumn::reader).toList());
    }

    @Override
    public void close() throws IOException {
        file.close();
    }
}
