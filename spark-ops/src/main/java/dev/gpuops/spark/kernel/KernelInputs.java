package dev.gpuops.spark.kernel;

import dev.gpuops.ElementType;
import dev.gpuops.kernel.KernelBuilder;
import dev.gpuops.kernel.Type;
import dev.gpuops.kernel.Value;
import dev.gpuops.spark.column.Nesting;
import dev.gpuops.spark.column.SqlCodec;
import dev.gpuops.spark.column.SqlElement;
import dev.gpuops.spark.plan.GpuCall;
import dev.gpuops.spark.plan.Scala;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.analysis.TempResolvedColumn;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GetStructField;
import org.apache.spark.sql.catalyst.expressions.LateralColumnAliasReference;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedLambdaVariable;
import org.apache.spark.sql.catalyst.expressions.OuterReference;
import org.apache.spark.sql.catalyst.expressions.SubqueryExpression;
import org.apache.spark.sql.catalyst.expressions.WindowExpression;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructType;

/** Reads a kernel's inputs. Each struct field that the kernel uses is a separate operand, with its own flat buffer. */
final class KernelInputs {
    /** The operands of all kernels for one call. */
    static final class OperandList {
        final List<Expression> expressions = new ArrayList<>();
        final List<SqlCodec> codecs = new ArrayList<>();
        final List<KernelStage.Field> stageFields = new ArrayList<>();

        /** Returns the operand number of a stage's field. Stage fields are numbered downward from -1. */
        int numberOf(KernelStage.Field field) {
            if (!stageFields.contains(field)) {
                stageFields.add(field);
            }
            return ~stageFields.indexOf(field);
        }

        /**
         * Returns the operand number of an input's field. Inputs are numbered from 1, because operand 0 is the gate
         * that {@code KernelOperator} describes.
         */
        int numberOf(Expression source, List<Integer> fields) {
            for (int i = 0; i < codecs.size(); i++) {
                if (codecs.get(i).fields().equals(fields)
                        && (expressions.get(i).semanticEquals(source) || Scala.isSame(expressions.get(i), source))) {
                    return i + 1;
                }
            }
            expressions.add(source);
            codecs.add(SqlCodec.of(source.dataType(), fields, false));
            return codecs.size();
        }
    }

    private static final int NO_STAGE = -1;

    /** An input expression or a stage to read from. For a stage, {@code expression} is a NULL literal. */
    private record Source(Expression expression, int stage) {}

    private final OperandList operands;
    private final Set<Integer> used;
    private final BoundKernel.Builder arguments;
    private final KernelBuilder builder;
    private final Value row;
    private final boolean regular;

    /**
     * Creates the reader for one kernel.
     *
     * @param used collects the number of each operand that is read
     * @param regular whether all rows have the same shapes, and no NULL
     */
    KernelInputs(OperandList operands, Set<Integer> used, BoundKernel.Builder arguments, Value row, boolean regular) {
        this.operands = operands;
        this.used = used;
        this.arguments = arguments;
        this.builder = arguments.kernel;
        this.row = row;
        this.regular = regular;
    }

    /** Whether Spark evaluates the expression and passes its value to the kernel as an input. */
    static boolean isInput(Expression expression) {
        return expression instanceof Attribute
                || expression instanceof GpuCall
                || expression instanceof NamedLambdaVariable
                || expression instanceof OuterReference
                || expression instanceof LateralColumnAliasReference
                || expression instanceof TempResolvedColumn
                || expression instanceof SubqueryExpression
                || expression instanceof AggregateExpression
                || expression instanceof WindowExpression
                || (expression instanceof GetStructField field && isInput(field.child()));
    }

    Term read(Expression source) {
        return read(new Source(source, NO_STAGE), source.dataType(), List.of(), List.of());
    }

    /** Reads the value that a stage holds at the given array indices. */
    Term read(int stage, DataType type, List<Value> indices) {
        return read(new Source(new Literal(null, type), stage), type, List.of(), indices);
    }

    private int numberOf(Source source, List<Integer> fields) {
        int number = source.stage() == NO_STAGE
                ? operands.numberOf(source.expression(), fields)
                : operands.numberOf(new KernelStage.Field(source.stage(), fields));
        used.add(number);
        return number;
    }

    private Term read(Source source, DataType type, List<Integer> fields, List<Value> indices) {
        if (type instanceof ArrayType array) {
            int operand = numberOf(source, toFirstLeaf(fields, array));
            Value length = regular
                    ? parameter(Binding.Kind.SIZE, operand, indices.size())
                    : arguments.load(
                            new Binding(Binding.Kind.LENGTHS, operand, indices.size()),
                            ElementType.INT32,
                            number(operand, indices));
            return new Term.Array(
                    regular ? builder.constant(false) : length.lessThan(builder.constant(0)),
                    length,
                    (index, guard) -> read(source, array.elementType(), fields, plus(indices, index)),
                    false);
        }
        Type scalar = Translator.typeOf(type);
        if (scalar == null
                && !(type instanceof StructType)
                && !(DecimalRules.takes(type) && SqlElement.storedAs(type) != null)) {
            throw Unsupported.type(source.expression(), type);
        }
        int operand = numberOf(source, fields);
        Value number = number(operand, indices);
        Value isNull = regular
                ? builder.constant(false)
                : isSet(arguments.load(new Binding(Binding.Kind.NULLS, operand, 0), ElementType.INT8, number));
        if (type instanceof StructType struct) {
            return new Term.Struct(
                    isNull,
                    ordinal -> read(source, struct.apply(ordinal).dataType(), plus(fields, ordinal), indices),
                    false);
        }
        ElementType stored = SqlCodec.of(type).elementType();
        Value value = arguments.load(new Binding(Binding.Kind.ELEMENTS, operand, 0), stored, number);
        return new Term.Atom(isNull, scalar == Type.BOOLEAN ? isSet(value) : value);
    }

    /** Computes the position in an operand's column of the entry at the given array indices in this lane's row. */
    private Value number(int operand, List<Value> indices) {
        Value start = row.times(parameter(Binding.Kind.STRIDE, operand, 0));
        Value number = regular ? builder.constant(0) : start;
        for (int level = 0; level < indices.size(); level++) {
            Value first = regular
                    ? number.times(parameter(Binding.Kind.SIZE, operand, level))
                    : arguments.load(new Binding(Binding.Kind.STARTS, operand, level), ElementType.INT32, number);
            number = first.plus(indices.get(level));
        }
        return regular ? start.plus(number) : number;
    }

    /** Extends a field path down to the first leaf. Any leaf field below an array carries that array's lengths. */
    private static List<Integer> toFirstLeaf(List<Integer> fields, DataType type) {
        return Nesting.of(type).element() instanceof StructType struct && struct.size() > 0
                ? toFirstLeaf(plus(fields, 0), struct.apply(0).dataType())
                : fields;
    }

    private Value parameter(Binding.Kind kind, int operand, int level) {
        return arguments.parameter(new Binding(kind, operand, level));
    }

    private Value isSet(Value flag) {
        return flag.equalTo(builder.constant(0)).not();
    }

    static <T> List<T> plus(List<T> list, T last) {
        return Stream.concat(list.stream(), Stream.of(last)).toList();
    }
}
