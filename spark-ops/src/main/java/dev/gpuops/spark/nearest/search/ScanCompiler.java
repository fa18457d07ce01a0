package dev.gpuops.spark.nearest.search;

import dev.gpuops.spark.plan.Scala;
import java.util.Arrays;
import org.apache.spark.TaskContext;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.catalyst.expressions.codegen.CodeAndComment;
import org.apache.spark.sql.catalyst.expressions.codegen.CodeGenerator;
import org.apache.spark.sql.catalyst.expressions.codegen.CodegenContext;
import org.apache.spark.sql.catalyst.expressions.codegen.CodegenFallback;
import org.apache.spark.sql.catalyst.expressions.codegen.ExprCode;
import org.apache.spark.sql.internal.SQLConf;
import scala.jdk.javaapi.CollectionConverters;
import scala.runtime.BoxedUnit;

/**
 * Generates a loop that tests a condition on many base rows, as Spark does for its nested loop join. It reads the query's
 * columns once, and so takes a fraction of the time of a predicate on each pair.
 */
public final class ScanCompiler {
    /** Inside a loop Spark cannot split an expression's code into methods, so the expression must be small. */
    private static final int MOST_NODES = 50;

    private static final String SOURCE = """
            public Object generate(Object[] references) {
              return new GeneratedScan(references);
            }

            class GeneratedScan implements %s {
              private final Object[] references;
              %s

              public GeneratedScan(Object[] references) {
                this.references = references;
                %s
              }

              public void initialize(int partitionIndex) {
                %s
              }

              public int scan(UnsafeRow query, UnsafeRow[] rows, int from, int to, int[] passing, int most) {
                int count = 0;
                %s
                for (int row = from; row < to; row++) {
                  UnsafeRow base = rows[row];
                  %s
                  %s
                  if (!%s && %s) {
                    if (count == most) return -1;
                    passing[count++] = row;
                  }
                }
                return count;
              }

              %s
            }
            """;

    /** What {@code PairTest.scan} does. Public, for the generated class. */
    public interface RowScan {
        void initialize(int partitionIndex);

        int scan(UnsafeRow query, UnsafeRow[] rows, int from, int to, int[] passing, int most);
    }

    private ScanCompiler() {}

    /** An expression without generated code needs the pair as one row. */
    static boolean takes(PairCondition condition) {
        return SQLConf.get().wholeStageEnabled()
                && condition.test().map(node -> node).size() <= MOST_NODES
                && !Scala.anywhere(condition.test(), node -> node instanceof CodegenFallback);
    }

    static RowScan compile(PairCondition condition) {
        CodegenContext context = new CodegenContext();
        ExprCode[] columns = new ExprCode[condition.queryColumns() + condition.baseColumns()];
        StringBuilder ofQuery = new StringBuilder();
        StringBuilder ofBase = new StringBuilder();
        condition.test().foreach(node -> {
            if (node instanceof BoundReference column && columns[column.ordinal()] == null) {
                boolean isOfQuery = column.ordinal() < condition.queryColumns();
                int ordinal = column.ordinal() - (isOfQuery ? 0 : condition.queryColumns());
                context.INPUT_ROW_$eq(isOfQuery ? "query" : "base");
                ExprCode read = new BoundReference(ordinal, column.dataType(), true).genCode(context);
                (isOfQuery ? ofQuery : ofBase).append(read.code()).append('\n');
                columns[column.ordinal()] = ExprCode.apply(read.isNull(), read.value());
            }
            return BoxedUnit.UNIT;
        });
        context.INPUT_ROW_$eq(null);
        context.currentVars_$eq(
                CollectionConverters.asScala(Arrays.asList(columns)).toList());
        ExprCode test = condition.test().genCode(context);
        String source = SOURCE.formatted(
                RowScan.class.getCanonicalName(),
                context.declareMutableStates(),
                context.initMutableStates(),
                context.initPartition(),
                ofQuery,
                ofBase,
                test.code(),
                test.isNull(),
                test.value(),
                context.declareAddedFunctions());
        RowScan scan = (RowScan) CodeGenerator.compile(new CodeAndComment(source, context.getPlaceHolderToComments()))
                ._1()
                .generate(Scala.list(context.references()).toArray());
        scan.initialize(TaskContext.getPartitionId());
        return scan;
    }
}
