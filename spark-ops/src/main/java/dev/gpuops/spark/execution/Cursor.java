package dev.gpuops.spark.execution;

import java.util.Iterator;
import java.util.NoSuchElementException;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import scala.collection.AbstractIterator;

/** A Java and Scala iterator over the values of a supplier. It ends when the supplier first returns null. */
public final class Cursor<T> extends AbstractIterator<T> implements Iterator<T> {
    private final Supplier<@Nullable T> supplier;
    private @Nullable T next;
    private boolean ended;

    public Cursor(Supplier<@Nullable T> supplier) {
        this.supplier = supplier;
    }

    @Override
    public boolean hasNext() {
        if (next == null && !ended) {
            next = supplier.get();
            ended = next == null;
        }
        return !ended;
    }

    @Override
    public T next() {
        T element = hasNext() ? next : null;
        if (element == null) {
            throw new NoSuchElementException();
        }
        next = null;
        return element;
    }
}
