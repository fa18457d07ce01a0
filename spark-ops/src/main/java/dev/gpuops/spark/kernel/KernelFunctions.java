package dev.gpuops.spark.kernel;

import dev.gpuops.KernelCall;
import dev.gpuops.Launch;
import dev.gpuops.spark.plan.Arguments;
import dev.gpuops.spark.plan.CallCollector;
import dev.gpuops.spark.plan.SqlFunction;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.unsafe.types.UTF8String;
import scala.Tuple2;

/**
 * The SQL functions {@code gpu_kernel} and {@code gpu_kernel_report}. The expression is compiled at analysis, so the
 * optimizer sees only its inputs.
 */
public final class KernelFunctions {
    private static final List<String> OPTIONS = List.of("fmad", "threads", "blocks");

    public static final List<SqlFunction> ALL = List.of(
            new SqlFunction(
                    "gpu_kernel",
                    List.of("expr"),
                    OPTIONS,
                    "Returns what expr returns, computed by one compiled kernel.",
                    "SELECT gpu_kernel(transform(array(1d, 2d, 3d), (v, i) -> v * v / (i + 1)))",
                    "[1.0,2.0,3.0]",
                    arguments -> {
                        Tuple2<KernelOperator, List<Expression>> compiled = compile(arguments);
                        return SqlFunction.call(compiled._1(), compiled._2());
                    }),
            new SqlFunction(
                    "gpu_kernel_report",
                    List.of("expr"),
                    OPTIONS,
                    "Returns the CUDA source and launch shape of gpu_kernel(expr) and, where the driver has NVRTC, its registers and spills.",
                    "SELECT contains(gpu_kernel_report(id * 2.5d), '* 2.5;') FROM range(1)",
                    "true",
                    KernelFunctions::report));

    private KernelFunctions() {}

    private static Tuple2<KernelOperator, List<Expression>> compile(Arguments arguments) {
        Launch launch = new Launch(
                arguments.flag("fmad"),
                (int) arguments.whole("threads", Launch.DEFAULT.threads(), 1, 1024),
                (int) arguments.whole("blocks", 0, 1, Integer.MAX_VALUE),
                arguments.settings().compilerFlags());
        return KernelCompiler.compile(CallCollector.guardInPlace(arguments.asGiven("expr")), launch);
    }

    private static Expression report(Arguments arguments) {
        KernelOperator operator = compile(arguments)._1();
        LevelKernel regular = operator.program().regular();
        String text = Stream.concat(operator.stages().stream().map(KernelStage::program), Stream.of(operator.program()))
                .flatMap(
                        program -> program.regular() != null ? Stream.of(program.regular()) : levels(program.general()))
                .map(level -> KernelCall.report(
                        level.bound().kernel(),
                        operator.launch(),
                        arguments.settings().device().libraryPath()))
                .collect(Collectors.joining("\n"));
        String which = regular != null
                ? "// This kernel is for batches whose rows have one shape and no NULL. Others get variants that read tables.\n"
                : "// The result's shape depends on the data, so each of its levels has a kernel.\n";
        String stages = operator.stages().isEmpty()
                ? ""
                : "// The first kernels store what the last would compute many times.\n";
        return new Literal(UTF8String.fromString(which + stages + text), DataTypes.StringType);
    }

    private static Stream<LevelKernel> levels(LevelKernel level) {
        return Stream.concat(Stream.of(level), levels(level.output()));
    }

    private static Stream<LevelKernel> levels(LevelKernel.Output output) {
        LevelKernel inside = output.elements();
        return inside != null ? levels(inside) : output.fields().stream().flatMap(KernelFunctions::levels);
    }
}
