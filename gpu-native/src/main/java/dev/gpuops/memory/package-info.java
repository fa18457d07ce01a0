/** Internal: memory by address, for the API and both back ends. It knows nothing of elements or operators. */
package dev.gpuops.memory;
