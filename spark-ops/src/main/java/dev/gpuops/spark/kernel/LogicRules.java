package dev.gpuops.spark.kernel;

import dev.gpuops.kernel.Op;
import dev.gpuops.kernel.Type;
import dev.gpuops.kernel.Value;
import dev.gpuops.spark.plan.Scala;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.function.BiFunction;
import java.util.function.UnaryOperator;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.And;
import org.apache.spark.sql.catalyst.expressions.BinaryExpression;
import org.apache.spark.sql.catalyst.expressions.CaseWhen;
import org.apache.spark.sql.catalyst.expressions.Coalesce;
import org.apache.spark.sql.catalyst.expressions.CommonExpressionDef;
import org.apache.spark.sql.catalyst.expressions.CreateNamedStruct;
import org.apache.spark.sql.catalyst.expressions.EqualNullSafe;
import org.apache.spark.sql.catalyst.expressions.EqualTo;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GetStructField;
import org.apache.spark.sql.catalyst.expressions.GreaterThan;
import org.apache.spark.sql.catalyst.expressions.GreaterThanOrEqual;
import org.apache.spark.sql.catalyst.expressions.Greatest;
import org.apache.spark.sql.catalyst.expressions.If;
import org.apache.spark.sql.catalyst.expressions.In;
import org.apache.spark.sql.catalyst.expressions.IsNaN;
import org.apache.spark.sql.catalyst.expressions.IsNotNull;
import org.apache.spark.sql.catalyst.expressions.IsNull;
import org.apache.spark.sql.catalyst.expressions.Least;
import org.apache.spark.sql.catalyst.expressions.LessThan;
import org.apache.spark.sql.catalyst.expressions.LessThanOrEqual;
import org.apache.spark.sql.catalyst.expressions.NaNvl;
import org.apache.spark.sql.catalyst.expressions.Not;
import org.apache.spark.sql.catalyst.expressions.Or;
import org.apache.spark.sql.catalyst.expressions.With;
import org.apache.spark.sql.types.DataType;

/** Comparisons, logic with NULLs, branches, and structs. */
final class LogicRules {
    private LogicRules() {}

    static void addTo(Translator.Rules rules) {
        rules.add(EqualTo.class, (t, e, s) -> ArithmeticRules.binary(t, e, s, LogicRules::equal));
        rules.add(LessThan.class, (t, e, s) -> ArithmeticRules.binary(t, e, s, LogicRules::less));
        rules.add(GreaterThan.class, (t, e, s) -> ArithmeticRules.binary(t, e, s, (a, b) -> less(b, a)));
        rules.add(LessThanOrEqual.class, (t, e, s) -> ArithmeticRules.binary(t, e, s, LogicRules::atMost));
        rules.add(GreaterThanOrEqual.class, (t, e, s) -> ArithmeticRules.binary(t, e, s, (a, b) -> atMost(b, a)));
        rules.add(EqualNullSafe.class, LogicRules::same);
        rules.add(In.class, LogicRules::in);
        rules.add(Not.class, (t, e, s) -> ArithmeticRules.unary(t, e, s, Value::not));
        rules.add(And.class, (t, e, s) -> logic(t, e, s, false));
        rules.add(Or.class, (t, e, s) -> logic(t, e, s, true));
        rules.add(
                IsNull.class,
                (t, e, s) -> new Term.Atom(t.no(), t.term(e.child(), s).isNull()));
        rules.add(
                IsNotNull.class,
                (t, e, s) -> new Term.Atom(t.no(), t.term(e.child(), s).isNull().not()));
        rules.add(
                IsNaN.class,
                (t, e, s) -> new Term.Atom(
                        t.no(),
                        ArithmeticRules.unary(t, e, s, LogicRules::isNan).is(true)));
        rules.add(NaNvl.class, LogicRules::unlessNan);
        rules.add(If.class, (t, e, s) -> branches(t, Scala.list(e.children()), e.dataType(), s));
        rules.add(CaseWhen.class, (t, e, s) -> branches(t, Scala.list(e.children()), e.dataType(), s));
        rules.add(Coalesce.class, LogicRules::coalesce);
        rules.add(Least.class, (t, e, s) -> extreme(t, e, s, LogicRules::less));
        rules.add(Greatest.class, (t, e, s) -> extreme(t, e, s, (a, b) -> less(b, a)));
        rules.add(With.class, LogicRules::with);
        rules.add(Alias.class, (t, e, s) -> t.lazy(e.child(), s));
        rules.add(GetStructField.class, (t, e, s) -> ((Term.Struct) t.term(e.child(), s)).get(e.ordinal()));
        rules.add(CreateNamedStruct.class, (t, e, s) -> {
            List<Term> fields = Scala.list(e.valExprs()).stream()
                    .map(field -> t.lazy(field, s))
                    .toList();
            return new Term.Struct(t.no(), fields::get, fields.stream().anyMatch(Term::isPending));
        });
    }

    static Value isNan(Value value) {
        return value.equalTo(value).not();
    }

    /** Compares for equality as Spark does. In Spark a NaN equals itself, and is greater than every number. */
    static Value equal(Value a, Value b) {
        return a.type() == Type.BOOLEAN
                ? a.apply(Op.XOR, b).not()
                : a.equalTo(b).or(isNan(a).and(isNan(b)));
    }

    static Value less(Value a, Value b) {
        return a.type() == Type.BOOLEAN ? a.not().and(b) : a.lessThan(b).or(isNan(b).and(isNan(a).not()));
    }

    private static Value atMost(Value a, Value b) {
        return a.type() == Type.BOOLEAN ? a.not().or(b) : a.atMost(b).or(isNan(b));
    }

    private static Term same(Translator t, EqualNullSafe node, TranslationScope scope) {
        Term.Atom a = t.atom(node.left(), scope);
        Term.Atom b = t.atom(node.right(), scope);
        return new Term.Atom(
                t.no(), a.isNull().or(b.isNull()).select(a.isNull().and(b.isNull()), equal(a.value(), b.value())));
    }

    private static Term in(Translator t, In node, TranslationScope scope) {
        Term.Atom value = t.atom(node.value(), scope);
        Value found = t.no();
        Value anyNull = t.no();
        for (Expression candidate : Scala.list(node.list())) {
            Term.Atom other =
                    t.atom(candidate, scope.when(value.isNull().or(found).not()));
            found = found.or(other.isNull().not().and(equal(value.value(), other.value())));
            anyNull = anyNull.or(other.isNull());
        }
        return new Term.Atom(value.isNull().or(anyNull.and(found.not())), found);
    }

    /**
     * Translates AND or OR. {@code deciding} is the operand value that decides the result: false for AND, true for OR.
     */
    private static Term logic(Translator t, BinaryExpression node, TranslationScope scope, boolean deciding) {
        Term.Atom left = t.atom(node.left(), scope);
        Term.Atom right = t.atom(node.right(), scope.when(left.is(deciding).not()));
        Value decided = left.is(deciding).or(right.is(deciding));
        return new Term.Atom(left.isNull().or(right.isNull()).and(decided.not()), deciding ? decided : decided.not());
    }

    private static Term unlessNan(Translator t, NaNvl node, TranslationScope scope) {
        Term.Atom left = t.atom(node.left(), scope);
        Value replaces = left.isNull().not().and(isNan(left.value()));
        return Term.select(replaces, t.atom(node.right(), scope.when(replaces)), left);
    }

    /** Translates IF or CASE. {@code parts} alternates conditions and their values, and may end with the ELSE value. */
    private static Term branches(Translator t, List<Expression> parts, DataType type, TranslationScope scope) {
        Deque<UnaryOperator<Term>> earlier = new ArrayDeque<>();
        TranslationScope undecided = scope;
        for (int i = 0; i + 1 < parts.size(); i += 2) {
            Value taken = t.atom(parts.get(i), undecided).is(true);
            Term value = t.lazy(parts.get(i + 1), undecided.when(taken));
            earlier.push(otherwise -> Term.select(taken, value, otherwise));
            undecided = undecided.when(taken.not());
        }
        Term result = parts.size() % 2 == 1 ? t.lazy(parts.get(parts.size() - 1), undecided) : t.nullOf(type);
        for (UnaryOperator<Term> branch : earlier) {
            result = branch.apply(result);
        }
        return result;
    }

    private static Term coalesce(Translator t, Coalesce node, TranslationScope scope) {
        Term result = t.nullOf(node.dataType());
        for (Expression child : Scala.list(node.children())) {
            result = Term.select(result.isNull(), t.lazy(child, scope.when(result.isNull())), result);
        }
        return result;
    }

    private static Term extreme(
            Translator t, Expression node, TranslationScope scope, BiFunction<Value, Value, Value> beats) {
        Term.Atom best = t.atom(node.children().head(), scope);
        for (Expression child :
                Scala.list(node.children()).subList(1, node.children().size())) {
            Term.Atom next = t.atom(child, scope);
            Value replaces = next.isNull().not().and(best.isNull().or(beats.apply(next.value(), best.value())));
            best = new Term.Atom(best.isNull().and(next.isNull()), replaces.select(next.value(), best.value()));
        }
        return best;
    }

    /**
     * Translates {@code With}, which Spark uses in BETWEEN and NULLIF so that their first operand is evaluated once.
     */
    private static Term with(Translator t, With node, TranslationScope scope) {
        TranslationScope inner = scope;
        for (CommonExpressionDef common : Scala.list(node.defs())) {
            inner = inner.with(common.id(), t.term(common.child(), scope));
        }
        return t.lazy(node.child(), inner);
    }
}
