package dev.gpuops.spark.kernel;

import dev.gpuops.ErrorClass;
import dev.gpuops.kernel.KernelBuilder;
import dev.gpuops.kernel.Op;
import dev.gpuops.kernel.Type;
import dev.gpuops.kernel.Value;
import dev.gpuops.spark.column.SqlElement;
import dev.gpuops.spark.plan.GpuCall;
import dev.gpuops.spark.plan.Scala;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.BiFunction;
import java.util.function.Supplier;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.CommonExpressionRef;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Grouping;
import org.apache.spark.sql.catalyst.expressions.GroupingID;
import org.apache.spark.sql.catalyst.expressions.LambdaFunction;
import org.apache.spark.sql.catalyst.expressions.NamedLambdaVariable;
import org.apache.spark.sql.catalyst.expressions.RuntimeReplaceable;
import org.apache.spark.sql.catalyst.expressions.objects.StaticInvoke;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.BooleanType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DoubleType;
import org.apache.spark.sql.types.FloatType;
import org.apache.spark.sql.types.NullType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.array.ByteArrayMethods;
import org.jspecify.annotations.Nullable;

/**
 * Translates Spark's expressions into one kernel's operations. The rules for each kind of expression are in the classes
 * whose names end in {@code Rules}.
 */
final class Translator {
    static final int DEEPEST = 200;

    /**
     * The limit on translated nodes. An array's element is translated again at each use, so a small expression can need
     * exponentially many visits.
     */
    private static final int MOST_VISITS = 100_000;

    @FunctionalInterface
    interface Rule<E extends Expression> {
        Term translate(Translator translator, E expression, TranslationScope scope);
    }

    /** The rule for each class of expression. */
    static final class Rules {
        private final Map<Class<?>, Rule<Expression>> byClass = new HashMap<>();

        <E extends Expression> void add(Class<E> type, Rule<? super E> rule) {
            byClass.put(
                    type, (translator, expression, scope) -> rule.translate(translator, type.cast(expression), scope));
        }
    }

    private static final Rules RULES = new Rules();

    /** The rules for nodes that Spark evaluates when they are constant, even if they contain a lambda or a sequence. */
    private static final Rules FOLDED_RULES = new Rules();

    static {
        CollectionRules.addTo(FOLDED_RULES);
        FOLDED_RULES.add(StaticInvoke.class, VectorRules::translate);
        ArithmeticRules.addTo(RULES);
        LogicRules.addTo(RULES);
        MathRules.addTo(RULES);
        ArrayRules.addTo(RULES);
        RULES.add(Cast.class, CastRules::cast);
    }

    /** Thrown to abort a rule as soon as it reaches the child that {@link #scopeOf} is looking for. */
    private static final class Reached extends RuntimeException {
        private static final long serialVersionUID = 1L;

        final transient TranslationScope scope;

        Reached(TranslationScope scope) {
            super(null, null, false, false);
            this.scope = scope;
        }
    }

    final Stages stages;
    private final KernelBuilder builder;
    private final KernelInputs inputs;
    private final @Nullable Checks checks;
    private int depth;
    private int visits;
    private @Nullable Site sought;

    /** Whether a check has failed so far in the current {@link #attempt}. It is null outside an attempt. */
    private @Nullable Value failed;

    /** Creates a translator. If {@code checks} is null, the kernel raises no errors. */
    Translator(KernelBuilder builder, KernelInputs inputs, Stages stages, @Nullable Checks checks) {
        this.builder = builder;
        this.inputs = inputs;
        this.stages = stages;
        this.checks = checks;
    }

    /** Translates an expression, leaving its arrays' elements unchecked for errors. The caller must read them all. */
    Term lazy(Expression expression, TranslationScope scope) {
        return lazy(expression, scope, false);
    }

    /**
     * Translates an expression, leaving its arrays' elements unchecked for errors. {@code isReadAgain} says that the
     * caller may read an array more than once.
     */
    Term lazy(Expression expression, TranslationScope scope, boolean isReadAgain) {
        TranslationScope inner = enter(expression, scope);
        if (++depth > DEEPEST || ++visits > MOST_VISITS) {
            throw ErrorClass.TOO_LARGE.error(
                    "the expression is more than %d deep, or has more than %d parts, at %s.",
                    DEEPEST, MOST_VISITS, expression.prettyName());
        }
        try {
            return dispatch(expression, inner, isReadAgain);
        } finally {
            depth--;
        }
    }

    /** The scope of a child. */
    TranslationScope enter(Expression child, TranslationScope scope) {
        TranslationScope inner = scope.at(scope.site().child(child));
        if (inner.site().equals(sought)) {
            throw new Reached(inner);
        }
        return inner;
    }

    /**
     * Runs a rule until it reaches the given child of its node, and returns the child's scope. The rule must reach the
     * child outside any loop that the rule creates.
     */
    TranslationScope scopeOf(Site child, Supplier<Term> rule) {
        Site outer = sought;
        sought = child;
        try {
            throw new IllegalStateException("The rule gave " + rule.get() + " without " + child.node);
        } catch (Reached reached) {
            return reached.scope;
        } finally {
            sought = outer;
        }
    }

    /**
     * Translates a body without raising its errors. Returns the value wrapped in a struct, which is NULL where the body
     * fails or is not reached.
     */
    Term attempt(TranslationScope scope, DataType type, Stages.Body body) {
        failed = no();
        Term value = force(body.translate(this, scope), type, scope.guard());
        Value isNull = scope.guard().not().or(Objects.requireNonNull(failed));
        failed = null;
        return new Term.Struct(isNull, ordinal -> value, false);
    }

    /**
     * Reads a stage's value for the scope's site, at the current element indices of the lambdas on the site's route.
     */
    Term read(int stage, DataType type, TranslationScope scope) {
        List<Value> indices = scope.site().route.stream()
                .filter(Site::repeats)
                .map(lambda ->
                        ((Term.Atom) Objects.requireNonNull(scope.variables().get(lambda.parent()))).value())
                .toList();
        return inputs.read(stage, type, indices);
    }

    boolean isChecked() {
        return checks != null || failed != null;
    }

    /**
     * Builds a loop. Inside an {@link #attempt}, the loop's state also carries the flag that says whether a check
     * failed.
     */
    List<Value> loop(Value count, List<Value> initial, BiFunction<Value, List<Value>, List<Value>> body) {
        Value before = failed;
        if (before == null) {
            return builder.loop(count, initial, body);
        }
        int own = initial.size();
        List<Value> last = builder.loop(count, KernelInputs.plus(initial, no()), (index, state) -> {
            failed = state.get(own);
            List<Value> next = body.apply(index, state.subList(0, own));
            return KernelInputs.plus(next, Objects.requireNonNull(failed));
        });
        failed = before.or(last.get(own));
        return last.subList(0, own);
    }

    Term term(Expression expression, TranslationScope scope) {
        return force(lazy(expression, scope, true), expression.dataType(), scope.guard());
    }

    Term.Atom atom(Expression expression, TranslationScope scope) {
        if (lazy(expression, scope) instanceof Term.Atom atom) {
            return atom;
        }
        throw Unsupported.expression(
                expression,
                "is " + expression.dataType().simpleString() + ", where only a number or a boolean is compiled");
    }

    /** Checks every element for errors, since Spark computes even those that nothing reads. A loop with no check is dropped. */
    Term force(Term term, DataType type, Value guard) {
        if (!term.isPending() || !isChecked()) {
            return term;
        }
        if (term instanceof Term.Array array) {
            loop(count(array, guard), List.of(), (index, none) -> {
                force(array.get(index, yes()), ((ArrayType) type).elementType(), yes());
                return none;
            });
            return new Term.Array(array.isNull(), array.length(), array.element(), false);
        }
        Term.Struct struct = (Term.Struct) term;
        List<Term> fields = new ArrayList<>();
        for (StructField field : ((StructType) type).fields()) {
            fields.add(force(struct.get(fields.size()), field.dataType(), guard));
        }
        return new Term.Struct(struct.isNull(), fields::get, false);
    }

    /** The number of iterations of a loop over an array: 0 if it is NULL or not reached. */
    Value count(Term.Array array, Value guard) {
        return guard.and(array.isNull().not()).select(array.length(), whole(0));
    }

    /**
     * Raises Spark's own error for this node where the condition holds. {@code children} are the node's operand values,
     * with each array represented by its length.
     */
    void failIf(Value condition, TranslationScope scope, Expression node, Value... children) {
        Value reached = scope.guard().and(condition);
        if (failed != null) {
            failed = failed.or(reached);
        } else if (checks != null && !reached.is(false)) {
            builder.failIf(reached, checks.codeOf(node), children);
        }
    }

    /** Raises a GpuOps error where the condition holds, for a value that exceeds a kernel's limits. */
    void refuseIf(Value condition, TranslationScope scope, String why) {
        failIf(condition, scope, Checks.refusal(why));
    }

    void requireLength(Value length, TranslationScope scope) {
        refuseIf(
                whole(ByteArrayMethods.MAX_ROUNDED_ARRAY_LENGTH).lessThan(length),
                scope,
                "an array has more elements than Spark's arrays hold.");
    }

    private Term dispatch(Expression expression, TranslationScope scope, boolean isReadAgain) {
        Term variable = scope.variables()
                .get(
                        expression instanceof NamedLambdaVariable named
                                ? named.exprId()
                                : expression instanceof CommonExpressionRef common ? common.id() : this);
        if (variable != null) {
            return variable;
        }
        DataType type = expression.dataType();
        boolean isAtom = !(type instanceof ArrayType || type instanceof StructType);
        if (isAtom && typeOf(type) == null && !DecimalRules.takes(type)) {
            throw Unsupported.type(expression, type);
        }
        Term constant = ConstantRules.translate(this, inputs, expression);
        if (constant != null) {
            return constant;
        }
        if ((KernelInputs.isInput(expression) || expression instanceof Grouping || expression instanceof GroupingID)
                && !Scala.anywhere(
                        expression,
                        part -> part instanceof NamedLambdaVariable named
                                && scope.variables().containsKey(named.exprId()))) {
            return inputs.read(expression);
        }
        Term staged = scope.site().gainsFromStage(isReadAgain)
                ? stages.read(this, scope, Stages.Purpose.VALUE, type, Translator::byRule)
                : null;
        return staged != null ? staged : byRule(scope);
    }

    /** Translates the scope's node inline, whether or not a stage holds its value. */
    Term byRule(TranslationScope scope) {
        Expression expression = scope.site().node;
        if (expression instanceof LambdaFunction lambda) {
            return lazy(lambda.function(), scope);
        }
        if (expression instanceof RuntimeReplaceable) {
            return lazy(scope.site().replacement(), scope);
        }
        if (DecimalRules.takes(expression)) {
            return DecimalRules.translate(this, expression, scope);
        }
        Rule<Expression> rule =
                RULES.byClass.getOrDefault(expression.getClass(), FOLDED_RULES.byClass.get(expression.getClass()));
        if (rule == null) {
            throw Unsupported.expression(
                    expression,
                    expression instanceof GpuCall
                            ? "is inside a lambda, and depends on its variables"
                            : Unsupported.NOT_COMPILED);
        }
        return rule.translate(this, expression, scope);
    }

    /** Whether the node's class has a rule that can also apply to constants, which excludes {@code FOLDED_RULES}. */
    static boolean hasRule(Expression expression) {
        return RULES.byClass.containsKey(expression.getClass());
    }

    Term nullOf(DataType type) {
        if (type instanceof ArrayType array) {
            return new Term.Array(yes(), whole(0), (index, guard) -> nullOf(array.elementType()), false);
        }
        if (type instanceof StructType struct) {
            return new Term.Struct(
                    yes(), ordinal -> nullOf(struct.apply(ordinal).dataType()), false);
        }
        return new Term.Atom(yes(), zero(Objects.requireNonNullElse(typeOf(type), Type.LONG)));
    }

    /** Returns the kernel type of a supported numeric or boolean SQL type, or null for any other type. */
    static @Nullable Type typeOf(DataType type) {
        if (type instanceof FloatType || type instanceof DoubleType) {
            return type instanceof FloatType ? Type.FLOAT : Type.DOUBLE;
        }
        return type instanceof BooleanType
                ? Type.BOOLEAN
                : SqlElement.isInteger(type) || type instanceof NullType ? Type.LONG : null;
    }

    /** Wraps a long to the width of an integer type, by sign-extending its low bits. */
    Value wrap(Value value, DataType type) {
        return value.apply(Op.WRAP, whole(Long.SIZE - (long) Byte.SIZE * type.defaultSize()));
    }

    Value whole(long value) {
        return builder.constant(value);
    }

    Value real(double value, Type type) {
        return builder.constant(value).to(type);
    }

    Value zero(Type type) {
        return type == Type.BOOLEAN ? no() : whole(0).to(type);
    }

    Value yes() {
        return builder.constant(true);
    }

    Value no() {
        return builder.constant(false);
    }
}
