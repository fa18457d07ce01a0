package dev.gpuops.spark.execution;

import dev.gpuops.spark.column.Shape;
import java.util.List;

/**
 * The rows of a batch whose operands have the same shapes and parameters, and so go to the device in one request. A
 * regular batch is one group.
 *
 * @param shapes the shape of each operand
 * @param parameters the value of each operand that is a parameter, and 0 for any other
 */
public record ShapeGroup(List<Shape> shapes, List<Long> parameters, RowSelection rows) {}
