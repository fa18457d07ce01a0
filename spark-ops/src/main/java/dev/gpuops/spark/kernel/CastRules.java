package dev.gpuops.spark.kernel;

import dev.gpuops.kernel.Op;
import dev.gpuops.kernel.Type;
import dev.gpuops.kernel.Value;
import java.util.List;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.EvalMode;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.types.DataTypeUtils;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DecimalType;
import org.apache.spark.sql.types.LongType;
import org.apache.spark.sql.types.NullType;
import org.apache.spark.sql.types.StructType;
import scala.Option;

/** Casts between numbers and booleans, and of the arrays and structs that hold them. */
final class CastRules {
    private final Translator t;
    private final Cast node;

    private CastRules(Translator translator, Cast node) {
        this.t = translator;
        this.node = node;
    }

    static Term cast(Translator translator, Cast node, TranslationScope scope) {
        return new CastRules(translator, node)
                .cast(translator.lazy(node.child(), scope), node.child().dataType(), node.dataType(), scope);
    }

    private Term cast(Term term, DataType from, DataType to, TranslationScope scope) {
        if (DataTypeUtils.sameType(from, to) || from instanceof NullType) {
            return from instanceof NullType ? t.nullOf(to) : term;
        }
        if (term instanceof Term.Array array && from instanceof ArrayType source && to instanceof ArrayType target) {
            return new Term.Array(
                    array.isNull(),
                    array.length(),
                    (index, guard) -> cast(
                            array.get(index, guard), source.elementType(), target.elementType(), scope.under(guard)),
                    true);
        }
        if (term instanceof Term.Struct struct
                && from instanceof StructType source
                && to instanceof StructType target) {
            List<Term> fields = IntStream.range(0, source.size())
                    .mapToObj(i -> cast(
                            struct.field().apply(i),
                            source.apply(i).dataType(),
                            target.apply(i).dataType(),
                            scope.when(struct.isNull().not())))
                    .toList();
            return new Term.Struct(struct.isNull(), fields::get, fields.stream().anyMatch(Term::isPending));
        }
        if (!(term instanceof Term.Atom atom)) {
            throw Unsupported.type(node, to);
        }
        Value value = atom.value().type() == Type.BOOLEAN ? atom.value().select(t.whole(1), t.whole(0)) : atom.value();
        if (to instanceof DecimalType decimal
                && DecimalRules.takes(to)
                && !value.type().isReal()) {
            Term.Atom fitted = DecimalRules.cast(t, new Term.Atom(atom.isNull(), value), from, decimal, scope);
            failIf(fitted.isNull().and(atom.isNull().not()), from, to, value, scope);
            return fitted;
        }
        Type type = Translator.typeOf(to);
        if (type == null) {
            throw Unsupported.type(node, to);
        }
        if (type == Type.BOOLEAN) {
            return new Term.Atom(
                    atom.isNull(), value.equalTo(t.zero(value.type())).not());
        }
        boolean isDecimal = from instanceof DecimalType;
        if (type.isReal()) {
            return new Term.Atom(atom.isNull(), (isDecimal ? DecimalRules.toDouble(t, value, from) : value).to(type));
        }
        return value.type() == Type.LONG && !isDecimal && from.defaultSize() <= to.defaultSize()
                ? new Term.Atom(atom.isNull(), value)
                : narrow(atom, from, to, scope);
    }

    private void failIf(Value overflows, DataType from, DataType to, Value value, TranslationScope scope) {
        if (node.evalMode().equals(EvalMode.ANSI())) {
            Expression failing = node.child().dataType().equals(from)
                    ? node
                    : new Cast(new Literal(null, from), to, Option.empty(), EvalMode.ANSI());
            t.failIf(overflows, scope, failing, value);
        }
    }

    private Term narrow(Term.Atom atom, DataType from, DataType to, TranslationScope scope) {
        Value value = from instanceof DecimalType ? DecimalRules.truncate(t, atom.value(), from) : atom.value();
        long least = -1L << (Byte.SIZE * to.defaultSize() - 1);
        Value whole = value.to(Type.LONG);
        Value fits = t.wrap(whole, to).equalTo(whole);
        if (value.type().isReal()) {
            Value real = value.to(Type.DOUBLE);
            fits = real.apply(Op.FLOOR)
                    .atMost(t.real((double) ~least, Type.DOUBLE))
                    .and(t.real((double) least, Type.DOUBLE).atMost(real.apply(Op.CEIL)));
            // Java saturates to an int, and keeps the low bits of that.
            whole = to instanceof LongType ? whole : clamp(whole);
        }
        failIf(atom.isNull().or(fits).not(), from, to, atom.value(), scope);
        return new Term.Atom(
                node.evalMode().equals(EvalMode.TRY()) ? atom.isNull().or(fits.not()) : atom.isNull(),
                t.wrap(whole, to));
    }

    private Value clamp(Value whole) {
        Value least = t.whole(Integer.MIN_VALUE);
        Value greatest = t.whole(Integer.MAX_VALUE);
        return whole.lessThan(least).select(least, greatest.lessThan(whole).select(greatest, whole));
    }
}
