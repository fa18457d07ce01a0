package dev.gpuops.spark.nearest.search;

import dev.gpuops.score.ExactScore;
import dev.gpuops.spark.execution.TaskDevice;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import org.apache.spark.unsafe.types.UTF8String;

/**
 * Scores dense queries with the vectors of a block. No bound can tell equal vectors apart, so once it has scored many pairs,
 * it looks for those, and scores only one of them for each query.
 */
final class BlockScores {
    private static final long SCORES_PER_ROW_BEFORE_LOOKING = 8;

    private final TaskDevice device;
    private final VectorBatch block;
    private final ExactScore exact;
    private long scored;

    /** For each row, the first row with the same vector. Empty until they have been looked for, or if none are equal. */
    private int[] firstEqual = {};

    /** For each of those first rows, the last query that it was scored with, and the score. */
    private int[] lastQueries = {};

    private double[] lastScores = {};

    BlockScores(SearchTerms terms, VectorBatch queries, VectorBatch block) {
        this.device = terms.device();
        this.block = block;
        this.exact = new ExactScore(
                terms.wanted().metric(),
                block.type(),
                block.longest(),
                queries.denseAddress(),
                block.denseAddress(),
                block.count());
    }

    /** A pair's score if that is known without computing it, and else {@code otherwise}. */
    double knownOr(int query, int row, double otherwise) {
        return isKnown(query, row) ? lastScores[firstEqual[row]] : otherwise;
    }

    private boolean isKnown(int query, int row) {
        return firstEqual.length > 0 && lastQueries[firstEqual[row]] == query;
    }

    double of(int query, int row) {
        if (isKnown(query, row)) {
            return lastScores[firstEqual[row]];
        }
        double score = exact.of(query, row);
        device.countScoredPair();
        if (++scored == SCORES_PER_ROW_BEFORE_LOOKING * block.count()) {
            findEqualVectors();
        }
        if (firstEqual.length > 0) {
            lastQueries[firstEqual[row]] = query;
            lastScores[firstEqual[row]] = score;
        }
        return score;
    }

    private void findEqualVectors() {
        int bytes = block.longest() * block.type().bytes();
        long vectors = block.denseAddress();
        Map<UTF8String, Integer> firsts = new HashMap<>();
        int[] found = new int[block.count()];
        // Spark's strings are views of bytes with a hash, and need not hold text.
        Arrays.setAll(
                found,
                row -> firsts.computeIfAbsent(
                        UTF8String.fromAddress(null, vectors + (long) row * bytes, bytes), key -> row));
        if (firsts.size() < found.length) {
            firstEqual = found;
            lastQueries = new int[found.length];
            lastScores = new double[found.length];
            Arrays.fill(lastQueries, -1);
        }
    }
}
