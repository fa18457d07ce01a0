package dev.gpuops;

import dev.gpuops.Spi.NearestJob;
import java.util.Arrays;

/**
 * Internal: the pairs that a {@link PairRequest} did not rule out. They include every pair within its query's limit, and
 * none has been scored. They are numbered from 0 and grouped by query, and those of one query come in no fixed order.
 */
public final class NearPairs {
    private final int[] starts;
    private final int[] rows;
    private final double[] bestScores;

    private NearPairs(int[] starts, int[] rows, double[] bestScores) {
        this.starts = starts;
        this.rows = rows;
        this.bestScores = bestScores;
    }

    static NearPairs none(Spi.PairJob job) {
        return new PairCollector(job.vectors()).build();
    }

    public int count() {
        return rows.length;
    }

    /** The first pair of the query at this place in the request. The next place gives the end of its pairs. */
    public int start(int place) {
        return starts[place];
    }

    /** The index of a pair's base vector. */
    public int row(int pair) {
        return rows[pair];
    }

    /** A score that the pair's own is no nearer than. */
    public double bestScore(int pair) {
        return bestScores[pair];
    }

    /** Collects pairs in any order, for a back end. */
    public static final class PairCollector {
        private final NearestJob job;
        private int[] places = new int[64];
        private int[] rows = new int[places.length];
        private double[] costs = new double[places.length];
        private int count;

        public PairCollector(NearestJob job) {
            this.job = job;
        }

        /** Adds a pair with a lower bound on its cost, as docs/nearest-proof.md defines that. Without one it is -∞. */
        public void add(int place, int row, double leastCost) {
            if (count == places.length) {
                places = Arrays.copyOf(places, 2 * count);
                rows = Arrays.copyOf(rows, 2 * count);
                costs = Arrays.copyOf(costs, 2 * count);
            }
            places[count] = place;
            rows[count] = row;
            costs[count++] = leastCost;
        }

        public int count() {
            return count;
        }

        public NearPairs build() {
            int[] starts = new int[job.request().queries() + 1];
            for (int pair = 0; pair < count; pair++) {
                starts[places[pair] + 1]++;
            }
            for (int place = 1; place < starts.length; place++) {
                starts[place] += starts[place - 1];
            }
            int[] next = starts.clone();
            NearPairs pairs = new NearPairs(starts, new int[count], new double[count]);
            for (int pair = 0; pair < count; pair++) {
                int target = next[places[pair]]++;
                pairs.rows[target] = rows[pair];
                pairs.bestScores[target] = scoreOf(costs[pair]);
            }
            return pairs;
        }

        private double scoreOf(double cost) {
            // A pair without a bound may have a NaN score, which is the nearest similarity.
            double similarity = cost == Double.NEGATIVE_INFINITY ? Double.NaN : -cost;
            double score =
                    switch (job.request().metric()) {
                        case L2 -> Math.sqrt(2 * Math.max(0, cost));
                        case COSINE -> 1 + similarity;
                        case INNER_PRODUCT -> similarity;
                    };
            return job.type() == ElementType.FLOAT32 ? (float) score : score;
        }
    }
}
