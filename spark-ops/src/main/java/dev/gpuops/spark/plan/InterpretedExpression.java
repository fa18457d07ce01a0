package dev.gpuops.spark.plan;

import java.io.Serializable;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.codegen.CodegenContext;
import org.apache.spark.sql.catalyst.expressions.codegen.CodegenFallback;
import org.apache.spark.sql.catalyst.expressions.codegen.ExprCode;
import org.jspecify.annotations.Nullable;
import scala.collection.immutable.Seq;

/** An expression of ours, which generated code calls through {@code eval}. */
public abstract class InterpretedExpression extends Expression implements CodegenFallback, CaseClass, Serializable {
    private static final long serialVersionUID = 1L;

    protected final Seq<Expression> operands;

    protected InterpretedExpression(Seq<Expression> operands) {
        this.operands = operands;
    }

    @Override
    public final Seq<Expression> children() {
        return operands;
    }

    @Override
    public final ExprCode doGenCode(CodegenContext context, ExprCode code) {
        return CodegenFallback.super.doGenCode(context, code);
    }

    @Override
    public scala.collection.Iterator<Object> flatArguments() {
        return Scala.<Object>cast(operands).iterator();
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return hasSameFields(other);
    }

    @Override
    public int hashCode() {
        return fields().hashCode();
    }
}
