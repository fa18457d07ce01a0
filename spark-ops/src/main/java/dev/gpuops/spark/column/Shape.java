package dev.gpuops.spark.column;

import java.io.Serializable;
import java.util.Arrays;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** The sizes of a rectangular array, outermost first. A scalar has no sizes. */
public final class Shape implements Serializable {
    private static final long serialVersionUID = 2L;

    /** The size of a level inside an empty array, where there is no list to measure. It is compatible with any size. */
    public static final int UNKNOWN = -1;

    /**
     * The cap on the element count. It exceeds any real array, yet can be multiplied by an element's size without
     * overflow.
     */
    private static final double MOST_ELEMENTS = 0x1p52;

    private final int[] sizes;
    private final long elements;

    private Shape(int[] sizes, long elements) {
        this.sizes = sizes;
        this.elements = elements;
    }

    public static Shape of(int... sizes) {
        double elements = 1;
        for (int size : sizes) {
            elements = Math.min(MOST_ELEMENTS, elements * Math.max(0, size));
        }
        return new Shape(sizes.clone(), (long) elements);
    }

    public static boolean fit(int size, int other) {
        return size == other || size == UNKNOWN || other == UNKNOWN;
    }

    public int rank() {
        return sizes.length;
    }

    public int size(int level) {
        return sizes[level];
    }

    public int[] sizes() {
        return sizes.clone();
    }

    public long elements() {
        return elements;
    }

    /** Whether the two shapes are equal, where an unknown size matches any size. */
    public boolean fits(Shape other) {
        boolean fits = rank() == other.rank();
        for (int level = 0; fits && level < rank(); level++) {
            fits = fit(sizes[level], other.sizes[level]);
        }
        return fits;
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return other instanceof Shape that && Arrays.equals(sizes, that.sizes);
    }

    @Override
    public int hashCode() {
        return Arrays.hashCode(sizes);
    }

    /** Describes the shape in words that can follow "is" in an error message, such as {@code 2x3}. */
    @Override
    public String toString() {
        return switch (rank()) {
            case 0 -> "a scalar";
            case 1 -> "a vector of " + sizes[0];
            default ->
                Arrays.stream(sizes)
                        .mapToObj(size -> size == UNKNOWN ? "?" : Integer.toString(size))
                        .collect(Collectors.joining("x"));
        };
    }
}
