package dev.gpuops.cuda.nearest;

import dev.gpuops.NearPairs;
import dev.gpuops.Nearest;
import dev.gpuops.SearchCounts;
import dev.gpuops.Spi;
import dev.gpuops.cuda.nearest.NearestTile.TileMemory;
import dev.gpuops.cuda.nearest.TileProducts.BasePart;
import dev.gpuops.cuda.runtime.Launcher;
import dev.gpuops.cuda.runtime.RequestMemory;
import java.util.function.Consumer;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;

/** Runs a search for near pairs: {@link TileProducts}, and after each the kernel of {@code nearest_pairs.cu}. */
public final class NearPairKernels {
    /** A {@code NearPair} is two words: the place and the row, and then the cost. */
    private static final int PAIR_WORDS = 2;

    private static final long PAIR_BYTES = PAIR_WORDS * (long) Long.BYTES;

    /** The host takes far longer over a pair than floats would. So bytes give up if they leave more than this share. */
    private static final int PRODUCTS_PER_PAIR = 256;

    private final TileProducts products;
    private final long chosen;
    private final long list;
    private final int capacity;

    private NearPairKernels(TileProducts products, long chosen, long list, int capacity) {
        this.products = products;
        this.chosen = chosen;
        this.list = list;
        this.capacity = capacity;
    }

    /** Returns null if the pairs are more than the request or the device has room for. */
    public static @Nullable NearPairs run(
            Launcher launcher, Spi.PairJob job, Runnable checkCancelled, Consumer<SearchCounts> counts) {
        Nearest request = job.vectors().request();
        long mostBytes = NearestTile.mostBytes(launcher);
        NearestTile tile = NearestTile.of(request, mostBytes);
        int capacity = (int) Math.min(job.mostPairs(), Math.max(request.base(), mostBytes / PAIR_BYTES));
        long[] indicesAndLimits = LongStream.concat(
                        IntStream.of(job.queries()).asLongStream(),
                        DoubleStream.of(job.limits()).mapToLong(Double::doubleToLongBits))
                .toArray();
        try (RequestMemory memory = new RequestMemory(launcher)) {
            TileMemory buffers = tile.layOut(memory.allocate(tile.bytes()));
            long chosen = memory.allocate((long) indicesAndLimits.length * Long.BYTES);
            long list = memory.allocate(capacity * PAIR_BYTES);
            launcher.transfers().uploadInOrder(indicesAndLimits, chosen);
            TileProducts products = new TileProducts(launcher, job.vectors(), tile, buffers, checkCancelled, counts);
            return new NearPairKernels(products, chosen, list, capacity).search();
        }
    }

    private @Nullable NearPairs search() {
        Nearest request = products.job().request();
        products.findCentre(products.memory().base());
        boolean inBytes = products.beginsInBytes(true);
        long count = listPairs(inBytes);
        long mostInBytes = (long) request.queries() * request.base() / PRODUCTS_PER_PAIR;
        if (inBytes && !products.job().prefersBytes() && count > mostInBytes) {
            count = listPairs(false);
        }
        if (count > capacity) {
            return null;
        }
        long[] words = products.launcher().transfers().readNow(list, (int) count * PAIR_WORDS);
        NearPairs.PairCollector pairs = new NearPairs.PairCollector(products.job());
        for (int at = 0; at < words.length; at += PAIR_WORDS) {
            pairs.add((int) words[at], (int) (words[at] >>> Integer.SIZE), Double.longBitsToDouble(words[at + 1]));
        }
        return pairs.build();
    }

    /** Fills the list from its start, and returns how many pairs there are, also those that did not fit. */
    private long listPairs(boolean inBytes) {
        TileMemory memory = products.memory();
        int base = products.job().request().base();
        products.launcher().zero(memory.pairCount(), Long.BYTES);
        for (int first = 0, count; first < base; first += count) {
            count = Math.min(products.tile().base(), base - first);
            BasePart part = new BasePart(memory.base(), inBytes, first, count, 0);
            products.writeBase(part);
            products.multiply(
                    part,
                    chosen,
                    (search, firstQuery, queries) -> products.launch(
                            TileProducts.threadsForTile(queries, part),
                            "pairs",
                            "listPairs",
                            search.and(firstQuery, list, capacity)));
        }
        return products.launcher().transfers().readNow(memory.pairCount());
    }
}
