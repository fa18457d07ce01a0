package dev.gpuops.spark.kernel;

import dev.gpuops.ElementType;
import dev.gpuops.ErrorClass;
import dev.gpuops.GpuOpsException;
import dev.gpuops.Launch;
import dev.gpuops.kernel.Value;
import dev.gpuops.spark.column.Nesting;
import dev.gpuops.spark.column.SqlCodec;
import dev.gpuops.spark.execution.Computation;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Deque;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;
import scala.Tuple2;

/**
 * Compiles an expression, and each of its {@link Stages}, in two variants. The regular variant is for the common batch,
 * whose rows have one shape and no NULL: it computes a column in one launch, with no offset tables. The general variant
 * is for any other batch. It has a {@link LevelKernel} for each nesting level of the column, and the array lengths that
 * one level computes determine the lanes of the next.
 */
final class KernelCompiler {
    private static final int MOST_STAGES = 16;

    /** What all kernels of one call share. */
    private static final class Shared {
        final Expression expression;
        final Site top;
        final KernelInputs.OperandList operands = new KernelInputs.OperandList();
        final Stages stages;

        Shared(Expression expression, int mostStages) {
            stages = new Stages(mostStages, (type, body) -> new KernelCompiler(this, body, null).program(type));
            this.expression = expression;
            this.top = new Site(expression);
        }
    }

    private final Shared shared;
    private final Stages.Body body;
    private final @Nullable Checks checks;
    private final Set<Integer> used = new HashSet<>();

    private KernelCompiler(Shared shared, Stages.Body body, @Nullable Checks checks) {
        this.shared = shared;
        this.body = body;
        this.checks = checks;
    }

    /** Compiles an expression, and returns the operator with the expressions that are its operands. */
    static Tuple2<KernelOperator, List<Expression>> compile(Expression expression, Launch launch) {
        for (int stages = MOST_STAGES; ; stages /= 4) {
            try {
                return compile(new Shared(expression, stages), launch);
            } catch (GpuOpsException e) {
                // Each stage uses up a few of a kernel's arguments, so the kernel may fit with fewer stages.
                if (e.errorClass() != ErrorClass.TOO_LARGE || stages == 0) {
                    throw e;
                }
            }
        }
    }

    private static Tuple2<KernelOperator, List<Expression>> compile(Shared shared, Launch launch) {
        Expression expression = shared.expression;
        Checks checks = new Checks();
        KernelProgram program = new KernelCompiler(shared, (t, scope) -> t.lazy(expression, scope), checks)
                .program(expression.dataType());
        List<Computation.Operand> described =
                new ArrayList<>(List.of(new Computation.Operand("gate", SqlCodec.of(DataTypes.IntegerType))));
        shared.operands.codecs.forEach(
                codec -> described.add(new Computation.Operand("input " + described.size(), codec)));
        List<Expression> children = new ArrayList<>(List.of(new Literal(0, DataTypes.IntegerType)));
        children.addAll(shared.operands.expressions);
        return new Tuple2<>(
                new KernelOperator(
                        described,
                        SqlCodec.of(expression.dataType()),
                        expression.nullable(),
                        shared.stages.all(),
                        List.copyOf(shared.operands.stageFields),
                        program,
                        checks.templates(),
                        launch),
                children);
    }

    private KernelProgram program(DataType type) {
        LevelKernel general = level(List.of(), type, false);
        Nesting nesting = Nesting.of(type);
        BoundKernel sizes = sizes(nesting.rank());
        LevelKernel regular = sizes.isFormula() && !Site.hasArray(nesting.element())
                ? level(Collections.nCopies(nesting.rank(), List.of()), nesting.element(), true)
                : null;
        return new KernelProgram(general, regular, sizes, nesting.rank(), Set.copyOf(used));
    }

    private Translator translator(BoundKernel.Builder arguments, Value row, boolean regular, @Nullable Checks checks) {
        return new Translator(
                arguments.kernel,
                new KernelInputs(shared.operands, used, arguments, row, regular),
                shared.stages,
                checks);
    }

    /**
     * Builds the kernel that computes the array length at each level of the result, or -1 for NULL, in a regular batch.
     */
    private BoundKernel sizes(int rank) {
        BoundKernel.Builder arguments = new BoundKernel.Builder();
        Translator translator = translator(arguments, arguments.kernel.index(), true, null);
        Term term = body.translate(translator, new TranslationScope(translator.yes(), Map.of(), shared.top));
        for (int level = 0; level < rank; level++) {
            Term.Array array = (Term.Array) term;
            arguments.store(ElementType.INT32, array.isNull().select(translator.whole(-1), array.length()));
            term = array.get(arguments.kernel.index(), translator.yes());
        }
        return arguments.build();
    }

    /**
     * Compiles the kernel for one level of the result.
     *
     * @param path one entry for each array that encloses this level, outermost first: the ordinals of the struct fields
     *     that lead to that array from the previous array's element, or from the row's result
     */
    private LevelKernel level(List<List<Integer>> path, DataType type, boolean regular) {
        BoundKernel.Builder arguments = new BoundKernel.Builder();
        Deque<Value> indices = new ArrayDeque<>();
        Value lane = arguments.kernel.index();
        for (int level = path.size() - 1; level >= 0; level--) {
            Value size = regular ? arguments.parameter(new Binding(Binding.Kind.RESULT_SIZE, 0, level)) : lane;
            Value parent = regular
                    ? lane.dividedBy(size)
                    : arguments.load(new Binding(Binding.Kind.RESULT_PARENTS, 0, level), ElementType.INT32, lane);
            indices.push(lane.minus(
                    regular
                            ? parent.times(size)
                            : arguments.load(
                                    new Binding(Binding.Kind.RESULT_STARTS, 0, level), ElementType.INT32, parent)));
            lane = parent;
        }
        Translator translator = translator(arguments, lane, regular, checks);
        // Skipped rows have no elements, so only the kernel with a lane for each row needs to read the flags.
        Value reached = regular || !path.isEmpty()
                ? translator.yes()
                : arguments
                        .load(new Binding(Binding.Kind.SKIPPED, 0, 0), ElementType.INT8, lane)
                        .equalTo(translator.whole(0));
        Term term = body.translate(translator, new TranslationScope(reached, Map.of(), shared.top));
        for (List<Integer> fields : path) {
            for (int ordinal : fields) {
                term = ((Term.Struct) term).field().apply(ordinal);
            }
            term = ((Term.Array) term).get(indices.pop(), translator.yes());
        }
        LevelKernel.Output part = store(term, type, path, List.of(), translator, arguments);
        return new LevelKernel(arguments.build(), part);
    }

    private LevelKernel.Output store(
            Term term,
            DataType type,
            List<List<Integer>> path,
            List<Integer> fields,
            Translator translator,
            BoundKernel.Builder arguments) {
        if (term instanceof Term.Array array) {
            int lengths =
                    arguments.store(ElementType.INT32, array.isNull().select(translator.whole(-1), array.length()));
            return new LevelKernel.Output(
                    lengths,
                    LevelKernel.NONE,
                    List.of(),
                    level(KernelInputs.plus(path, fields), ((ArrayType) type).elementType(), false));
        }
        int nulls = term.isNull().is(false) ? LevelKernel.NONE : arguments.store(ElementType.INT8, term.isNull());
        if (term instanceof Term.Struct struct && type instanceof StructType schema) {
            List<LevelKernel.Output> parts = IntStream.range(0, schema.size())
                    .mapToObj(i -> store(
                            struct.get(i),
                            schema.apply(i).dataType(),
                            path,
                            KernelInputs.plus(fields, i),
                            translator,
                            arguments))
                    .toList();
            return new LevelKernel.Output(LevelKernel.NONE, nulls, parts, null);
        }
        if (Translator.typeOf(type) == null) {
            throw Unsupported.type(shared.expression, type);
        }
        return new LevelKernel.Output(
                arguments.store(SqlCodec.of(type).elementType(), ((Term.Atom) term).value()), nulls, List.of(), null);
    }
}
