package dev.gpuops;

/**
 * A measure of how near two vectors are. Each metric is computed as the Spark function named below computes it: in
 * doubles, eight terms at a time, and then rounded to the vectors' type. NaN counts as the greatest score.
 */
public enum Metric {
    /** The Euclidean distance, as {@code vector_l2_distance}. The least is nearest. */
    L2,
    /** As {@code vector_cosine_similarity}. The greatest is nearest. A zero or an empty vector has no score. */
    COSINE,
    /** As {@code vector_inner_product}. The greatest is nearest. */
    INNER_PRODUCT;

    /** Maps a score to a signed sort key, which is smaller for a nearer score and equal for scores that tie. */
    public long rank(double score) {
        long rank = ElementType.FLOAT64.rank(Double.doubleToRawLongBits(score));
        return this == L2 ? rank : -rank;
    }
}
