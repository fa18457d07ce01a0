package dev.gpuops.spark.plan;

import dev.gpuops.spark.column.Codec;
import dev.gpuops.spark.column.Column;
import dev.gpuops.spark.column.SqlCodec;
import dev.gpuops.spark.execution.Computation;
import dev.gpuops.spark.execution.Invocation;
import dev.gpuops.spark.execution.Operator;
import java.util.BitSet;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.CreateArray;
import org.apache.spark.sql.catalyst.expressions.Expression;

/**
 * The operand {@code array(x)}, which makes a vector a matrix of one row. It adds a level to the column of x, where Spark
 * would copy each x. It has the name of the function that reads it.
 */
record ArrayOfOne(String name, List<Operand> operands, Codec result) implements Operator {
    /** A call in place of such an operand. Any other stays as it is. */
    static Expression replace(Computation reader, int operand, Expression given) {
        Operand read = reader.operands().get(operand);
        if (given instanceof CreateArray array
                && array.children().size() == 1
                && !CallCollector.hasCall(array)
                && read.codec() instanceof SqlCodec codec
                && codec.reads(codec)) {
            List<Operand> element = List.of(new Operand(read.name(), codec.ofElements()));
            return new GpuCall(new ArrayOfOne(reader.name(), element, codec), array.children());
        }
        return given;
    }

    @Override
    public boolean takesNull(int operand) {
        return true;
    }

    @Override
    public Column run(Invocation call) {
        return new Column.Lists(call.operand(0).count(), new BitSet(), 1, null, call.operand(0));
    }
}
