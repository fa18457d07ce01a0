package dev.gpuops.spark.kernel;

import dev.gpuops.DeviceBuffer;
import dev.gpuops.ElementType;
import dev.gpuops.KernelCall;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.Limits;
import dev.gpuops.spark.column.Shape;
import dev.gpuops.spark.errors.Errors;
import dev.gpuops.spark.execution.Invocation;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.IntFunction;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.unsafe.Platform;
import org.jspecify.annotations.Nullable;

/** Launches a {@link KernelProgram}'s kernels for one batch, and makes a column of what they write. */
final class KernelRun {
    private static final int NULL_LENGTH = -1;

    /** The approximate memory that a lane needs for its results and table entries. */
    private static final int BYTES_PER_LANE = 16;

    /**
     * The tables for one level of the result's lists: the parent list of each child entry, and each list's start
     * offset.
     */
    private record ResultLevel(DeviceBuffer parents, DeviceBuffer starts) {}

    private final KernelOperator operator;
    private final KernelProgram program;
    private final Invocation call;
    private final IntFunction<Column> operands;
    private final Map<Binding, DeviceBuffer> tables = new HashMap<>();

    /** The shape of each row's result, if the batch is regular. */
    private final @Nullable Shape shape;

    KernelRun(KernelOperator operator, KernelProgram program, Invocation call, IntFunction<Column> operands) {
        this.operator = operator;
        this.program = program;
        this.operands = operands;
        this.call = call;
        this.shape = regularShape();
    }

    private @Nullable Shape regularShape() {
        boolean isRegular = program.regular() != null && call.skipped().isEmpty();
        for (int operand : program.operands()) {
            isRegular = isRegular && operands.apply(operand).isRegular();
        }
        if (!isRegular) {
            return null;
        }
        Shape result = Shape.of(
                program.rank() == 0
                        ? new int[0]
                        : program.sizes().evaluate(size -> size.kind() == Binding.Kind.SIZE ? parameter(size) : 0));
        // An empty result would launch no lanes, so errors outside the result's arrays would go unchecked.
        return result.elements() > 0 ? result : null;
    }

    Column run() {
        LevelKernel regular = program.regular();
        if (regular == null || shape == null) {
            return launch(program.general(), call.rows(), List.of());
        }
        Limits.requireResult(shape, operator.result(), 0);
        return Column.regular(call.rows(), shape, launch(regular, call.rows() * shape.elements(), List.of()));
    }

    private Column launch(LevelKernel level, long lanes, List<ResultLevel> above) {
        BoundKernel bound = level.bound();
        List<DeviceBuffer> buffers = new ArrayList<>();
        List<Column.Numbers> outputs = new ArrayList<>();
        for (Binding binding : bound.buffers()) {
            ElementType type = bound.kernel().buffers().get(buffers.size());
            if (binding.kind() == Binding.Kind.OUTPUT) {
                outputs.add(call.allocate(type, lanes));
            }
            buffers.add(
                    switch (binding.kind()) {
                        case OUTPUT -> call.onDevice(outputs.get(outputs.size() - 1));
                        case ELEMENTS -> call.onDevice(operands.apply(binding.operand()));
                        case RESULT_PARENTS -> above.get(binding.level()).parents();
                        case RESULT_STARTS -> above.get(binding.level()).starts();
                        default -> tables.computeIfAbsent(binding, unused -> call.upload(type, table(binding)));
                    });
        }
        List<Long> parameters = new ArrayList<>();
        bound.parameters().forEach(binding -> parameters.add(parameter(binding)));
        List<Expression> checks = operator.checks();
        call.stream()
                .run(new KernelCall(
                        bound.kernel(),
                        lanes,
                        buffers,
                        parameters,
                        operator.launch(),
                        (code, details) -> Checks.explain(checks.get(code), details)));
        return column(level.output(), (int) lanes, outputs, above);
    }

    private long parameter(Binding binding) {
        Column operand = operands.apply(binding.operand());
        return switch (binding.kind()) {
            case STRIDE -> operand.count() == 1 ? 0 : shape == null ? 1 : operand.firstNumber(1);
            case SIZE -> Math.max(0, ((Column.Lists) operand.level(binding.level())).size());
            default -> Objects.requireNonNull(shape).size(binding.level());
        };
    }

    /** Builds a binding's table of flags, offsets or lengths, as a primitive array. */
    private Object table(Binding binding) {
        Column column = operands.apply(binding.operand());
        if (binding.kind() == Binding.Kind.SKIPPED || binding.kind() == Binding.Kind.NULLS) {
            BitSet set = binding.kind() == Binding.Kind.SKIPPED
                    ? call.skipped()
                    : column.numbers().nulls();
            byte[] flags = new byte[set.length()];
            set.stream().forEach(index -> flags[index] = 1);
            return flags;
        }
        Column.Lists lists = (Column.Lists) column.level(binding.level());
        int[] table = new int[lists.count()];
        Arrays.setAll(
                table,
                binding.kind() == Binding.Kind.STARTS
                        ? lists::start
                        : list -> lists.nulls().get(list) ? NULL_LENGTH : lists.length(list));
        return table;
    }

    private Column column(LevelKernel.Output output, int lanes, List<Column.Numbers> outputs, List<ResultLevel> above) {
        BitSet nulls = output.nulls() == LevelKernel.NONE ? new BitSet() : flagged(outputs.get(output.nulls()));
        if (above.isEmpty()) {
            nulls.or(call.skipped());
        }
        LevelKernel inside = output.elements();
        if (inside != null) {
            return lists(
                    inside,
                    call.stream().read(call.onDevice(outputs.get(output.values())), new int[lanes]),
                    nulls,
                    above);
        }
        if (output.values() != LevelKernel.NONE) {
            return new Column.Numbers(lanes, nulls, outputs.get(output.values()).buffer());
        }
        return new Column.Structs(
                lanes,
                nulls,
                output.fields().stream()
                        .map(field -> column(field, lanes, outputs, above))
                        .toList());
    }

    private BitSet flagged(Column.Numbers flags) {
        long address = call.onHost(flags).address(0);
        BitSet set = new BitSet();
        for (int lane = 0; lane < flags.count(); lane++) {
            if (Platform.getByte(null, address + lane) != 0) {
                set.set(lane);
            }
        }
        return set;
    }

    /** Adds a table of {@code more} ints to the batch's memory use, and fails if {@code total} lanes are too many. */
    static void requireLanes(Invocation call, long more, long total) {
        call.reserve(more * Integer.BYTES);
        if (total * BYTES_PER_LANE > Integer.MAX_VALUE) {
            throw Errors.prefixed("the result", Limits.tooLarge(total + " elements"));
        }
    }

    /** Launches the kernel for the elements of lists, whose lengths the previous level's kernel has computed. */
    private Column lists(LevelKernel inside, int[] lengths, BitSet nulls, List<ResultLevel> above) {
        int[] starts = new int[lengths.length + 1];
        long lanes = 0;
        for (int list = 0; list < lengths.length; list++) {
            if (lengths[list] == NULL_LENGTH) {
                nulls.set(list);
            }
            lanes += nulls.get(list) ? 0 : lengths[list];
            starts[list + 1] = (int) lanes;
        }
        requireLanes(call, lanes, lanes);
        int[] parents = new int[(int) lanes];
        for (int list = 0; list < lengths.length; list++) {
            Arrays.fill(parents, starts[list], starts[list + 1], list);
        }
        ResultLevel level =
                new ResultLevel(call.upload(ElementType.INT32, parents), call.upload(ElementType.INT32, starts));
        return Column.Lists.at(starts, lengths.length, nulls, launch(inside, lanes, KernelInputs.plus(above, level)));
    }
}
