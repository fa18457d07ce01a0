package dev.gpuops.spark.exchange;

import java.io.IOException;
import java.io.InputStream;
import java.lang.invoke.MethodHandles;
import java.lang.reflect.Constructor;
import java.util.Map;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.exchange.Exchange;
import org.apache.xbean.asm9.ClassReader;
import org.apache.xbean.asm9.ClassWriter;
import org.apache.xbean.asm9.Type;
import org.apache.xbean.asm9.commons.ClassRemapper;
import org.apache.xbean.asm9.commons.SimpleRemapper;
import scala.collection.immutable.Seq;

/**
 * Creates our exchange as a subclass of Spark's {@link Exchange}.
 *
 * <p>Spark makes a query stage only of a subclass of {@code Exchange}, and javac refuses every such subclass: Scala gave
 * that class final methods without generic signatures, which Java takes for wrong overrides. The JVM has no objection. So
 * our classes are compiled against {@link ExchangeStandIn}, and the driver loads copies with the real one in its place.
 */
public final class ExchangeFactory {
    private static final Lazy<Constructor<?>> COPY = new Lazy<>(() -> {
        defineCopy(ShuffleExchangeBase.class);
        return defineCopy(GpuExchangeExec.class).getConstructors()[0];
    });

    private ExchangeFactory() {}

    /** A {@link GpuExchangeExec} that is an {@code Exchange}. */
    public static SparkPlan create(Routing routing, Seq<Expression> keys, Seq<Attribute> added, SparkPlan child) {
        try {
            return (SparkPlan) COPY.get().newInstance(routing, keys, added, child);
        } catch (ReflectiveOperationException e) {
            throw new LinkageError("This version of Spark does not take the exchange of GpuOps.", e);
        }
    }

    /**
     * Creates an instance of the original class in the jar, which an executor can load, unlike the driver's copy. It is
     * needed because a task's closure may hold the plan.
     */
    static SparkPlan createForTask(Routing routing, Seq<Expression> keys, Seq<Attribute> added, SparkPlan child) {
        return new GpuExchangeExec(routing, keys, added, child);
    }

    private static Class<?> defineCopy(Class<?> type) {
        String base = Type.getInternalName(ShuffleExchangeBase.class);
        String node = Type.getInternalName(GpuExchangeExec.class);
        Map<String, String> names = Map.of(
                Type.getInternalName(ExchangeStandIn.class),
                Type.getInternalName(Exchange.class),
                base,
                base + "Copy",
                node,
                node + "Copy");
        try (InputStream bytes = type.getResourceAsStream(type.getSimpleName() + ".class")) {
            ClassWriter copy = new ClassWriter(0);
            new ClassReader(bytes).accept(new ClassRemapper(copy, new SimpleRemapper(names)), 0);
            return MethodHandles.lookup().defineClass(copy.toByteArray());
        } catch (IOException | IllegalAccessException e) {
            throw new LinkageError("Cannot copy " + type.getName(), e);
        }
    }
}
