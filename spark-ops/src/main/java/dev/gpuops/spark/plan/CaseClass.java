package dev.gpuops.spark.plan;

import java.util.List;
import org.jspecify.annotations.Nullable;
import scala.Product;

/**
 * The behavior of a Scala case class, for tree nodes written in Java. Catalyst expects it, as it copies a node from its
 * fields.
 */
public interface CaseClass extends Product {
    /** The arguments of the node's one constructor, in order. */
    List<Object> fields();

    @Override
    default int productArity() {
        return fields().size();
    }

    @Override
    default Object productElement(int index) {
        return fields().get(index);
    }

    @Override
    default boolean canEqual(@Nullable Object other) {
        return other != null && other.getClass() == getClass();
    }

    default boolean hasSameFields(@Nullable Object other) {
        return other instanceof CaseClass that && canEqual(that) && fields().equals(that.fields());
    }
}
