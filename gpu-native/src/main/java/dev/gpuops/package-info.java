/**
 * The operators on one machine. Start at {@link dev.gpuops.Device}.
 *
 * <p>This package and {@link dev.gpuops.kernel} are the module's public API, except for types and members whose Javadoc
 * begins with "Internal". The other subpackages are internal and may change in any release.
 */
package dev.gpuops;
