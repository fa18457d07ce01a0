package dev.gpuops;

/** Internal: how many pairs a stream's searches have multiplied in each precision, and how many they have scored. */
public record SearchCounts(long inBytes, long inFloats, long inDoubles, long scored) {
    public static final SearchCounts NONE = new SearchCounts(0, 0, 0, 0);

    /** The counts of one product, whose factors are INT8, FLOAT32 or FLOAT64. */
    public static SearchCounts multiplied(ElementType factors, long pairs) {
        return new SearchCounts(
                factors == ElementType.INT8 ? pairs : 0,
                factors == ElementType.FLOAT32 ? pairs : 0,
                factors == ElementType.FLOAT64 ? pairs : 0,
                0);
    }

    public static SearchCounts ofScored(long pairs) {
        return new SearchCounts(0, 0, 0, pairs);
    }

    public SearchCounts plus(SearchCounts more) {
        return new SearchCounts(
                inBytes + more.inBytes, inFloats + more.inFloats, inDoubles + more.inDoubles, scored + more.scored);
    }

    public SearchCounts minus(SearchCounts less) {
        return plus(new SearchCounts(-less.inBytes, -less.inFloats, -less.inDoubles, -less.scored));
    }
}
