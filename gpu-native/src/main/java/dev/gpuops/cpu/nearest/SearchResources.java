package dev.gpuops.cpu.nearest;

import dev.gpuops.SearchCounts;
import dev.gpuops.cpu.matmul.TiledProduct;
import java.util.function.Consumer;
import org.apache.arrow.memory.BufferAllocator;

/**
 * What a stream lends to a search.
 *
 * @param tiled multiplies where OpenBLAS does not
 * @param counts takes what the search has done, bit by bit
 */
public record SearchResources(
        BufferAllocator allocator, TiledProduct tiled, Runnable checkCancelled, Consumer<SearchCounts> counts) {}
