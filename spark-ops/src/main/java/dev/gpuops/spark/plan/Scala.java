package dev.gpuops.spark.plan;

import java.lang.reflect.Constructor;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.BiFunction;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import scala.Option;
import scala.collection.immutable.Seq;
import scala.jdk.javaapi.CollectionConverters;
import scala.reflect.ClassTag;

/** Bridges to the Scala types in Spark's internals. */
public final class Scala {
    private Scala() {}

    public static <T> Seq<T> seq(List<? extends T> list) {
        return CollectionConverters.asScala(List.<T>copyOf(list)).toList();
    }

    @SafeVarargs
    @SuppressWarnings("varargs")
    public static <T> Seq<T> seqOf(T... elements) {
        return seq(List.of(elements));
    }

    public static <T, R> Seq<R> map(Seq<T> seq, Function<? super T, ? extends R> function) {
        return seq(list(seq).stream().map(function).toList());
    }

    public static <T> Seq<T> filter(Seq<T> seq, Predicate<? super T> test) {
        return seq(list(seq).stream().filter(test).toList());
    }

    public static <T> Seq<T> concat(Seq<? extends T> first, Seq<? extends T> second) {
        return seq(Stream.<T>concat(list(first).stream(), list(second).stream()).toList());
    }

    public static <T> List<T> list(scala.collection.Seq<T> seq) {
        return CollectionConverters.asJava(seq);
    }

    public static <T> scala.collection.Iterator<T> iterator(List<T> list) {
        return CollectionConverters.asScala(list.iterator());
    }

    public static <T> ClassTag<T> tag(Class<? super T> type) {
        return scala.reflect.ClassTag$.MODULE$.apply(type);
    }

    /** Casts a sequence's element type. Scala's sequences are covariant, but Java's type checker does not know that. */
    @SuppressWarnings("unchecked")
    public static <T> Seq<T> cast(Seq<?> seq) {
        return (Seq<T>) seq;
    }

    public static boolean anywhere(Expression tree, Predicate<Expression> test) {
        return tree.exists(test::test);
    }

    /**
     * Replaces, top down, each subtree for which {@code replace} returns a different object. It does not descend into
     * replacements.
     */
    public static Expression replace(Expression tree, UnaryOperator<Expression> replace) {
        Expression replaced = replace.apply(tree);
        return isSame(replaced, tree) ? tree.mapChildren(child -> replace(child, replace)) : replaced;
    }

    /** Replaces each child, given its position. */
    public static Expression mapChildren(Expression parent, BiFunction<Expression, Integer, Expression> replace) {
        List<Expression> children = new ArrayList<>();
        parent.children().foreach(child -> children.add(replace.apply(child, children.size())));
        return parent.withNewChildren(seq(children));
    }

    public static LogicalPlan withChild(LogicalPlan plan, LogicalPlan child) {
        return plan.withNewChildren(seqOf(child));
    }

    /**
     * Calls the one constructor of a case class. Parameters past the given ones, which later Sparks have added, get their
     * defaults.
     */
    public static <T> T construct(Class<T> type, Object... first) {
        try {
            Constructor<?> constructor = type.getConstructors()[0];
            Object[] arguments = Arrays.copyOf(first, constructor.getParameterCount());
            for (int i = first.length; i < arguments.length; i++) {
                arguments[i] =
                        type.getMethod("$lessinit$greater$default$" + (i + 1)).invoke(null);
            }
            return type.cast(constructor.newInstance(arguments));
        } catch (ReflectiveOperationException e) {
            throw new LinkageError("GpuOps cannot create a " + type.getName() + " in this version of Spark.", e);
        }
    }

    public static Alias alias(Expression expression, String name) {
        return alias(expression, name, NamedExpression.newExprId());
    }

    public static Alias alias(Expression expression, String name, ExprId id) {
        return new Alias(expression, name, id, seqOf(), Option.empty(), seqOf());
    }

    /** Scala's {@code eq}, by which Catalyst tells that a tree is unchanged. */
    @SuppressWarnings("ReferenceEquality")
    public static boolean isSame(Object tree, Object other) {
        return tree == other;
    }
}
