package dev.gpuops.spark.plan;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.column.SqlElement;
import dev.gpuops.spark.settings.Settings;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.function.Predicate;
import org.apache.spark.sql.catalyst.analysis.AnsiTypeCoercion$;
import org.apache.spark.sql.catalyst.analysis.TypeCheckResult;
import org.apache.spark.sql.catalyst.analysis.TypeCoercion$;
import org.apache.spark.sql.catalyst.analysis.TypeCoercionBase;
import org.apache.spark.sql.catalyst.analysis.package$;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NamedArgumentExpression;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.BooleanType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StringType;

/** The arguments of one call of a {@link SqlFunction}, by name. Options must be constants, and ignore letter case. */
public final class Arguments {
    private final SqlFunction function;
    private final Map<String, Expression> given = new HashMap<>();
    private final Settings settings = Settings.of(SQLConf.get());

    Arguments(SqlFunction function, List<Expression> arguments) {
        this.function = function;
        List<String> required = function.required();
        for (int i = 0; i < arguments.size(); i++) {
            if (arguments.get(i) instanceof NamedArgumentExpression named) {
                put(named.key().toLowerCase(Locale.ROOT), named.value());
            } else if (i < required.size()) {
                put(required.get(i), arguments.get(i));
            } else {
                throw ErrorClass.INVALID_ARGUMENT.error("argument %d has no name. %s", i + 1, whatItTakes());
            }
        }
        for (String name : required) {
            if (!given.containsKey(name)) {
                throw ErrorClass.INVALID_ARGUMENT.error("%s is missing. %s", name, whatItTakes());
            }
        }
    }

    private void put(String name, Expression value) {
        if (!function.required().contains(name) && !function.optional().contains(name)) {
            throw ErrorClass.INVALID_ARGUMENT.error("there is no argument %s. %s", name, whatItTakes());
        }
        if (!value.resolved()) {
            // Spark resolves all other arguments before it builds the call, but leaves a lambda for the function to
            // bind.
            throw ErrorClass.INVALID_ARGUMENT.error("%s is a lambda, but must be a value.", name);
        }
        if (given.put(name, typeChecked(value)) != null) {
            throw ErrorClass.INVALID_ARGUMENT.error("%s is given twice.", name);
        }
    }

    /**
     * Applies Spark's type coercion and type check, and throws Spark's own error on a mismatch. This is needed because
     * a higher-order function counts as resolved before either has run, and Spark's analyzer never sees an option or a
     * kernel's body again.
     */
    private static Expression typeChecked(Expression tree) {
        Expression node = tree.mapChildren(Arguments::typeChecked);
        if (node.checkInputDataTypes().isFailure()) {
            TypeCoercionBase rules = SQLConf.get().ansiEnabled() ? AnsiTypeCoercion$.MODULE$ : TypeCoercion$.MODULE$;
            node = rules.ImplicitTypeCoercion().apply(node);
            TypeCheckResult result = node.checkInputDataTypes();
            if (result instanceof TypeCheckResult.DataTypeMismatch mismatch) {
                package$.MODULE$.AnalysisErrorAt(node).dataTypeMismatch(node, mismatch);
            } else if (result.isFailure()) {
                throw ErrorClass.INVALID_ARGUMENT.error("%s is not valid: %s", node.sql(), result);
            }
        }
        return node;
    }

    private String whatItTakes() {
        String byName = function.optional().isEmpty()
                ? ""
                : ", and as name => value: " + String.join(", ", function.optional());
        return "It takes (" + String.join(", ", function.required()) + ")" + byName + ".";
    }

    public String functionName() {
        return function.name();
    }

    public Settings settings() {
        return settings;
    }

    public boolean has(String name) {
        return given.containsKey(name);
    }

    /**
     * Returns an argument that is required, or known to be given. MLlib's vectors and matrices are converted to arrays.
     */
    public Expression get(String name) {
        return MllibAsArray.of(asGiven(name));
    }

    /** Returns an argument without converting MLlib's types, for a function that reads those types itself. */
    public Expression asGiven(String name) {
        return Objects.requireNonNull(given.get(name), name);
    }

    public String text(String name, String fallback) {
        return has(name)
                ? constant(name, "a string", type -> type instanceof StringType).toString()
                : fallback;
    }

    public long whole(String name, long fallback, long least, long most) {
        long value = has(name) ? ((Number) constant(name, "an integer", SqlElement::isInteger)).longValue() : fallback;
        if (has(name) && (value < least || value > most)) {
            throw ErrorClass.INVALID_ARGUMENT.error("%s is %d, but must be from %d to %d.", name, value, least, most);
        }
        return value;
    }

    public boolean flag(String name) {
        return has(name) && (Boolean) constant(name, "true or false", type -> type instanceof BooleanType);
    }

    public <E extends Enum<E>> E choice(String name, E fallback) {
        String text = text(name, fallback.name());
        E[] choices = fallback.getDeclaringClass().getEnumConstants();
        return Arrays.stream(choices)
                .filter(choice -> choice.name().equalsIgnoreCase(text))
                .findAny()
                .orElseThrow(() -> ErrorClass.INVALID_ARGUMENT.error(
                        "%s is '%s', but must be one of %s.",
                        name, text, Arrays.toString(choices).toLowerCase(Locale.ROOT)));
    }

    /**
     * Evaluates an argument that must be a non-NULL constant of a type that {@code accepts} allows. {@code kind}
     * describes those types in the error message.
     */
    public Object constant(String name, String kind, Predicate<DataType> accepts) {
        Expression argument = get(name);
        if (!Constants.isConstant(argument)) {
            throw ErrorClass.INVALID_ARGUMENT.error("%s must be a constant, but is %s.", name, argument.sql());
        }
        Object value = Constants.evaluate(argument);
        if (value == null || !accepts.test(argument.dataType())) {
            throw ErrorClass.INVALID_ARGUMENT.error("%s must be %s, but is %s.", name, kind, argument.sql());
        }
        return value;
    }
}
