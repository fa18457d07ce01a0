package dev.gpuops.spark.sort;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.Direction;
import dev.gpuops.ElementType;
import dev.gpuops.KernelCall;
import dev.gpuops.Lines;
import dev.gpuops.kernel.Kernel;
import dev.gpuops.kernel.KernelBuilder;
import dev.gpuops.kernel.Value;
import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.ColumnBuffer;
import dev.gpuops.spark.column.JavaCodec;
import dev.gpuops.spark.column.ListsBuilder;
import dev.gpuops.spark.column.Nesting;
import dev.gpuops.spark.execution.Computation.Operand;
import dev.gpuops.spark.execution.Invocation;
import dev.gpuops.spark.execution.Operator;
import java.util.List;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.unsafe.Platform;
import org.apache.spark.unsafe.types.UTF8String;

/**
 * Sorts each row's array along one dimension, with one request for a whole batch. The device sees a NULL as an
 * arbitrary number, and only eight bytes of a string. So for a batch with NULLs or strings, {@link ExactOrder} finishes
 * the sort on the host.
 *
 * @param dimension the dimension to sort along, from 0, or {@link ArrayLines#FIRST_LONGER_THAN_ONE}
 * @param k how many elements of each sorted line to return, or {@link #ALL}
 * @param firstIndex the base of the returned indices, 0 or 1, or {@link #NO_INDICES}
 */
record ArraySort(String name, Codec keys, Codec result, int dimension, Direction direction, int k, int firstIndex)
        implements Operator {
    static final int NO_INDICES = -1;
    static final int ALL = Integer.MAX_VALUE;
    private static final Kernel PLUS_ONE = plusOne();

    private static Kernel plusOne() {
        KernelBuilder builder = new KernelBuilder();
        Value index = builder.load(builder.buffer(ElementType.INT32), builder.index());
        builder.store(builder.buffer(ElementType.INT32), index.plus(builder.constant(1)));
        return builder.build();
    }

    @Override
    public List<Operand> operands() {
        return List.of(new Operand("a", keys));
    }

    @Override
    public Column run(Invocation call) {
        if (keys instanceof JavaCodec) {
            // Refuses ragged arrays, which RDDs do not take.
            call.shapeGroups();
        }
        Column given = call.operand(0);
        Column a = given.count() == call.rows() ? given : ExactOrder.gather(call, given, new int[call.rows()]);
        if (!(Nesting.of(keys.dataType()).element() instanceof StringType)) {
            return sort(call, a, a.rank(), UnaryOperator.identity());
        }
        if (a.rank() > 1) {
            return sort(call, a, a.rank() - 1, ArraySort::asStrings);
        }
        // A string is sorted as an array of its characters.
        Column sorted = sort(call, characters(call, (Column.Lists) a), 1, UnaryOperator.identity());
        if (sorted instanceof Column.Structs pair) {
            return withIndices(joined(pair.fields().get(0)), pair.fields().get(1));
        }
        return joined(sorted);
    }

    /** Makes a string of each list of characters. */
    private static Column joined(Column characters) {
        int[] offsets = IntStream.rangeClosed(0, characters.count())
                .map(characters::firstNumber)
                .toArray();
        return asStrings(Column.Lists.at(offsets, characters.count(), characters.nulls(), characters.numbers()));
    }

    /**
     * Sorts a column.
     *
     * @param rank the number of list levels above the elements, which are numbers or lists of bytes
     */
    private Column sort(Invocation call, Column a, int rank, UnaryOperator<Column> finish) {
        ArrayLines lines = new ArrayLines(a, rank, dimension, call.skipped());
        Column elements = a.level(rank);
        Lines request = new Lines();
        lines.forEachPart(request::add);
        int count = k == ALL ? elements.count() : (int) request.elements(k);
        CutLines cut = k == ALL ? null : new CutLines(lines, k);
        Column values;
        Column indices;
        if (elements instanceof Column.Numbers numbers && numbers.nulls().isEmpty()) {
            values = call.allocate(numbers.buffer().type(), count);
            indices = firstIndex == NO_INDICES ? null : call.allocate(ElementType.INT32, count);
            DeviceBuffer places = indices == null ? null : call.onDevice(indices);
            if (count == numbers.count()) {
                call.stream().sort(direction, request, call.onDevice(numbers), call.onDevice(values), places);
            } else {
                call.stream().select(direction, request, k, call.onDevice(numbers), call.onDevice(values), places);
            }
            if (places != null && firstIndex == 1) {
                indices = call.allocate(ElementType.INT32, count);
                call.stream().run(KernelCall.of(PLUS_ONE, count, places, call.onDevice(indices)));
            }
        } else {
            ExactOrder order = new ExactOrder(call, elements, direction, lines, request);
            if (cut != null) {
                order.keep(cut.elements());
            }
            values = finish.apply(order.values());
            indices = firstIndex == NO_INDICES ? null : order.indices(firstIndex);
        }
        UnaryOperator<Column> nest = cut == null ? inner -> withElements(a, rank, inner) : cut::around;
        return indices == null ? nest.apply(values) : withIndices(nest.apply(values), nest.apply(indices));
    }

    private static Column withIndices(Column values, Column indices) {
        return new Column.Structs(values.count(), values.nulls(), List.of(values, indices));
    }

    private static Column withElements(Column a, int rank, Column elements) {
        return rank == 0 ? elements : ((Column.Lists) a).withChild(withElements(a.level(1), rank - 1, elements));
    }

    private static Column asStrings(Column bytes) {
        return new Column.Strings(bytes.count(), bytes.nulls(), (Column.Lists) bytes);
    }

    /**
     * Splits each string into a list of characters, each of which is a list of UTF-8 bytes. Those byte lists sort in
     * code point order.
     */
    private static Column characters(Invocation call, Column.Lists strings) {
        ColumnBuffer bytes = call.onHost(strings);
        ListsBuilder rows = new ListsBuilder();
        ListsBuilder characters = new ListsBuilder();
        for (int row = 0; row < strings.count(); row++) {
            int count = 0;
            for (int at = strings.start(row), end = strings.start(row + 1); at < end; count++) {
                int length =
                        Math.min(UTF8String.numBytesForFirstByte(Platform.getByte(null, bytes.address(at))), end - at);
                characters.add(length, 1);
                at += length;
            }
            if (strings.nulls().get(row)) {
                rows.addNull();
            } else {
                rows.add(count, 1);
            }
        }
        return rows.build(characters.build(strings.child()));
    }
}
