package dev.gpuops.spark.matmul;

import dev.gpuops.Slices;
import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.execution.Computation.Operand;
import dev.gpuops.spark.execution.Invocation;
import dev.gpuops.spark.execution.Operator;
import dev.gpuops.spark.execution.RowSelection;
import dev.gpuops.spark.execution.ShapeGroup;
import java.util.List;

/** {@code alpha * op(a) * op(b) + beta * c} for each row. */
record Product(Multiplication multiplication) implements Operator {
    @Override
    public String name() {
        return multiplication.name();
    }

    @Override
    public List<Operand> operands() {
        return multiplication.operands();
    }

    @Override
    public Codec result() {
        return multiplication.result();
    }

    @Override
    public Column run(Invocation call) {
        List<ShapeGroup> groups = call.shapeGroups();
        List<Geometry.RowProducts> products =
                groups.stream().map(multiplication::products).toList();
        Column result = call.allocate(
                result(),
                groups,
                products.stream().map(Geometry.RowProducts::all).toList());
        for (int i = 0; i < groups.size(); i++) {
            if (products.get(i).all().elements() > 0) {
                multiply(call, groups.get(i).rows(), products.get(i), result);
            }
        }
        return result;
    }

    private void multiply(Invocation call, RowSelection rows, Geometry.RowProducts products, Column result) {
        multiplication.forEachRequest(call, rows, products, (request, a, b, c, first) -> {
            long size = (long) request.m() * request.n();
            Slices target = Multiplication.slices(
                    call, rows, result, product -> product * size, products.count(), first, a.count());
            if (c != null) {
                call.stream().copy(c, target, size);
            }
            call.stream().matmul(request, a, b, target);
        });
    }
}
