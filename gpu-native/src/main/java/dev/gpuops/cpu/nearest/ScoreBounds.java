package dev.gpuops.cpu.nearest;

import dev.gpuops.ElementType;
import dev.gpuops.Metric;
import dev.gpuops.Spi.NearestJob;
import dev.gpuops.memory.Raw;
import java.util.Arrays;

/**
 * Turns vectors into factors: rows whose dot product, plus the query's offset, is a lower bound on the cost of a pair,
 * so that most pairs need not be scored. {@code nearest_factors.cu} is the GPU counterpart, and docs/nearest-proof.md
 * derives the bound.
 *
 * <p>A pair's cost is half its squared distance, one minus its cosine, or minus its inner product. Let x and y be the
 * query and the base vector minus a centre (for the cosine, scaled to unit length first). Each cost is then an offset
 * that depends only on the query, plus {@code |y|²/2 - x·y}. For the inner product, the centre is subtracted only from
 * y, and there is no {@code |y|²/2}. The factors are
 *
 * <pre>
 * query: -x, 1,               -e |x|
 * base:   y, (1 - e) |y|²/2,  |y|
 * </pre>
 *
 * <p>where e covers every rounding on the way. So a computed product, plus the offset, is never above the true cost.
 */
final class ScoreBounds {
    /** Added to each norm, to cover the error from underflow. */
    static final float TINY = 0x1p-50f;

    /**
     * A vector whose squared norm is greater than this, or NaN, has no bound: it is scored against every vector of the
     * other side.
     */
    private static final float GREATEST_SQUARE = 0x1p100f;

    /**
     * A value far greater than any ordinary product. As the term of a base vector's factor, {@code FAR} makes the
     * vector fail every finite limit, and {@code -FAR} makes it pass every finite limit.
     */
    private static final float FAR = 0x1p120f;

    private static final float LEAST_LIMIT = -0x1p110f;

    /**
     * The widest vector that gets a bound. Beyond this width, the rounding errors of a float sum compound, and no
     * longer just add up.
     */
    private static final int GREATEST_WIDTH = 1 << 18;

    private static final int SAMPLES = 9;
    private static final int SAMPLES_OF_SPREADS = 32;

    private final NearestJob job;
    private final Metric metric;
    private final int width;
    private final int bytes;
    private final FloatLoops loops;

    /** Whether the factors are taken from {@link #wide}. Floats and bytes are both taken from {@link #row}. */
    private final boolean inDoubles;

    /** The relative error bound, which the class comment calls e. */
    private final double productError;

    /** Covers the roundings of sums in doubles: Spark's, and those of the offsets. */
    private final double doubleError;

    private final double[] centre;
    private final float[] floatCentre;

    /** The current vector, padded with zeros: {@code row} holds it as floats, and {@code wide} as doubles. */
    private final float[] row;

    private final double[] wide;
    private final Duplicates duplicates;

    ScoreBounds(NearestJob job, ElementType factorType) {
        this.job = job;
        this.metric = job.request().metric();
        this.width = job.request().width();
        this.bytes = job.type().bytes();
        this.loops = FloatLoops.forWork((long) job.request().base() * width);
        this.inDoubles = factorType == ElementType.FLOAT64;
        this.doubleError = (width + 8.0) * 0x1p-49;
        this.productError = inDoubles ? doubleError : (width + 8.0) * 0x1.2p-23;
        this.centre = new double[width];
        this.floatCentre = new float[width + FloatLoops.PADDING];
        this.row = new float[width + FloatLoops.PADDING];
        this.wide = new double[width + FloatLoops.PADDING];
        this.duplicates = new Duplicates(job, loops);
        findCentre();
    }

    /**
     * Picks the centre as a median of medians of sampled base vectors, which lies amid the data and is not moved by an
     * outlier. The choice affects only speed: any centre gives the right result.
     */
    private void findCentre() {
        double[][] samples = new double[SAMPLES][width];
        for (int sample = 0; sample < SAMPLES; sample++) {
            double scale = load(job.baseVector((int) ((long) job.request().base() * sample / SAMPLES)));
            for (int i = 0; i < width; i++) {
                samples[sample][i] = Double.isFinite(wide[i] * scale) ? wide[i] * scale : 0;
            }
        }
        for (int i = 0; i < width; i++) {
            centre[i] = median(
                    median(samples[0][i], samples[3][i], samples[6][i]),
                    median(samples[1][i], samples[4][i], samples[7][i]),
                    median(samples[2][i], samples[5][i], samples[8][i]));
            floatCentre[i] = (float) centre[i];
        }
    }

    private static double median(double a, double b, double c) {
        return Math.max(Math.min(a, b), Math.min(Math.max(a, b), c));
    }

    double productError() {
        return productError;
    }

    /** Each dimension's sum of squares in the factors of a sample of the base. It affects only speed. */
    double[] spreads() {
        double[] spreads = new double[width];
        for (int sample = 0; sample < SAMPLES_OF_SPREADS; sample++) {
            double scale = load(job.baseVector((int) ((long) job.request().base() * sample / SAMPLES_OF_SPREADS)));
            for (int i = 0; i < width; i++) {
                double element = wide[i] * scale - centre[i];
                spreads[i] += Double.isFinite(element) ? element * element : 0;
            }
        }
        return spreads;
    }

    /** Writes a query's factor to a place, and returns its offset. */
    double writeQuery(int query, Factors target, int place) {
        double scale = load(job.queryVector(query));
        double offset = 0;
        if (metric == Metric.INNER_PRODUCT) {
            for (int i = 0; i < width; i++) {
                offset -= wide[i] * centre[i] + doubleError * Math.abs(wide[i] * centre[i]);
                wide[i] = -wide[i];
            }
        } else {
            for (int i = 0; i < width; i++) {
                wide[i] = centre[i] - wide[i] * scale;
            }
        }
        double square = squareOfWide();
        offset = metric == Metric.INNER_PRODUCT ? offset : square / 2;
        if (scale != 0 && square <= GREATEST_SQUARE && Math.abs(offset) < FAR && width <= GREATEST_WIDTH) {
            narrow();
            target.putQuery(place, row, wide, -productError * (Math.sqrt(square) + TINY));
            return offset;
        }
        clear();
        target.putQuery(place, row, wide, 0);
        // A zero query has no cosine with an ordinary vector. Only a base vector with no bound can give it a score,
        // which is NaN, so the offset FAR lets only those vectors pass.
        return scale == 0 ? FAR : Double.NaN;
    }

    /**
     * Writes the factor of a base vector. Call it for the vectors in index order, which duplicate detection relies on.
     */
    void writeBase(int index, Factors target, int column) {
        double scale = 1;
        if (bytes == Float.BYTES && !inDoubles && metric != Metric.COSINE) {
            Raw.copyToArray(job.baseVector(index), row, 0, job.vectorBytes());
            loops.subtract(row, floatCentre, width);
        } else {
            scale = load(job.baseVector(index));
            for (int i = 0; i < width; i++) {
                wide[i] = wide[i] * scale - centre[i];
            }
            narrow();
        }
        double square = inDoubles ? squareOfWide() : loops.dot(row, row, width);
        boolean isRuledOut = scale == 0 || duplicates.hasKCopiesBefore(index, row, (float) square);
        if (!isRuledOut && square <= GREATEST_SQUARE) {
            double term = metric == Metric.INNER_PRODUCT ? 0 : (1 - productError) * square / 2;
            target.putBase(column, row, wide, term, Math.sqrt(square) + TINY);
        } else {
            clear();
            target.putBase(column, row, wide, isRuledOut ? FAR : -FAR, 0);
        }
    }

    /** The limit of a query that has fewer than k neighbours so far. */
    float firstLimit(double offset) {
        return toFloat(offset == FAR ? LEAST_LIMIT : Double.isNaN(offset) ? Double.POSITIVE_INFINITY : FAR / 2, offset);
    }

    /**
     * Returns the greatest product at which a pair may still be nearer than {@code score}.
     *
     * @param orTie whether a pair that ties with {@code score} must pass too. Rounding scores to floats makes many
     *     ties, which the bound can rule out if this is false.
     */
    float limit(double score, double offset, boolean orTie) {
        if (!orTie && (metric == Metric.L2 ? score == 0 : Double.isNaN(score))) {
            return Float.NEGATIVE_INFINITY;
        }
        double edge = score;
        if (bytes == Float.BYTES) {
            edge = (score
                            + (orTie == (metric == Metric.L2)
                                    ? Math.nextUp((float) score)
                                    : Math.nextDown((float) score)))
                    / 2;
        }
        double one = metric == Metric.COSINE ? 1 : 0;
        double cost = metric == Metric.L2 ? edge * edge / 2 : one - edge;
        double limit = cost - offset + doubleError * (Math.abs(cost) + Math.abs(offset) + one);
        return Double.isNaN(limit) ? Float.POSITIVE_INFINITY : toFloat(Math.max(LEAST_LIMIT, limit), offset);
    }

    /** Turns a pair's product back into a lower bound on its cost, with the margin that {@link #limit} has. */
    double leastCost(float product, double offset) {
        if (!(offset < FAR) || product <= toFloat(LEAST_LIMIT, offset)) {
            return Double.NEGATIVE_INFINITY;
        }
        double cost = inDoubles ? Math.nextDown(product) : product + offset;
        return cost - 2 * doubleError * (Math.abs(cost) + Math.abs(offset) + (metric == Metric.COSINE ? 1 : 0));
    }

    /**
     * What is added to a query's products and limits before they are rounded to floats. With factors in doubles it is the
     * offset, so that the two cancel before the rounding.
     */
    double shift(double offset) {
        return inDoubles && offset < FAR ? offset : 0;
    }

    /** Rounds a limit to a float, without reversing its order with any product. */
    private float toFloat(double limit, double offset) {
        return (float) (limit + shift(offset));
    }

    /**
     * Reads a vector into {@link #wide}, and returns its scale factor. That is 1 except for the cosine, where it is the
     * factor that gives the vector unit length: 0 for a zero vector, and NaN where Spark's norms may overflow or
     * underflow.
     */
    private double load(long vector) {
        Raw.copyToArray(vector, bytes == Float.BYTES ? row : wide, 0, job.vectorBytes());
        if (bytes == Float.BYTES) {
            for (int i = 0; i < width; i++) {
                wide[i] = row[i];
            }
        }
        if (metric != Metric.COSINE) {
            return 1;
        }
        double square = squareOfWide();
        return square == 0 ? 0 : square > 0x1p-400 && square < 0x1p400 ? 1 / Math.sqrt(square) : Double.NaN;
    }

    private double squareOfWide() {
        double sum = 0;
        for (int i = 0; i < width; i += 4) {
            sum += (wide[i] * wide[i] + wide[i + 1] * wide[i + 1])
                    + (wide[i + 2] * wide[i + 2] + wide[i + 3] * wide[i + 3]);
        }
        return sum;
    }

    private void narrow() {
        for (int i = 0; i < width; i++) {
            row[i] = (float) wide[i];
        }
    }

    /** A vector without a bound has zeros for its elements. */
    private void clear() {
        Arrays.fill(row, 0);
        Arrays.fill(wide, 0);
    }
}
