package dev.gpuops.cuda;

import dev.gpuops.Launch;
import dev.gpuops.kernel.Kernel;
import dev.gpuops.kernel.Op;
import dev.gpuops.kernel.Type;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;

/** Writes a {@link Kernel} as CUDA C++, in the terms of {@code elementwise.cuh}. */
final class KernelSource {
    static final String ENTRY = "elementwise";

    private final Kernel kernel;
    private final StringBuilder text = new StringBuilder();
    private int depth;

    private KernelSource(Kernel kernel) {
        this.kernel = kernel;
    }

    static CudaProgram program(Kernel kernel, Launch launch) {
        List<String> flags = new ArrayList<>(launch.compilerFlags());
        if (flags.stream().noneMatch(flag -> flag.matches("--?fmad\\b.*"))) {
            flags.add(0, "--fmad=" + launch.fmad());
        }
        return new CudaProgram("elementwise.cu", new KernelSource(kernel).write(launch.threads()), flags);
    }

    private String write(int threads) {
        line("#include \"elementwise.cuh\"\n\nstruct Call {\n    Index lanes;");
        for (int i = 0; i < kernel.buffers().size(); i++) {
            line("    Buffer<" + (kernel.writes(i) ? "" : "const ")
                    + CudaProgram.nameOf(kernel.buffers().get(i)) + "> buffer" + i + ";");
        }
        for (int i = 0; i < kernel.parameters(); i++) {
            line("    Index parameter" + i + ";");
        }
        line("    Fault fault;\n};\n\nextern \"C\" __global__ void __launch_bounds__(" + threads + ") " + ENTRY
                + "(const Call call) {");
        line("    const Index threads = Index(gridDim.x) * blockDim.x;");
        line(
                "    for (Index lane = Index(blockIdx.x) * blockDim.x + threadIdx.x; lane < call.lanes; lane += threads) {");
        depth = 2;
        for (int i = 0; i < kernel.steps().size(); i++) {
            statement(kernel.steps().get(i), "v" + i);
        }
        depth = 0;
        line("    }\n}");
        return text.toString();
    }

    private void statement(Kernel.Step step, String name) {
        List<String> operands = step.operands().stream().map(this::name).toList();
        String type = step.type() == Type.BOOLEAN
                ? "bool"
                : step.type() == Type.LONG ? "Index" : step.type().name().toLowerCase(Locale.ROOT);
        switch (step.op()) {
            case CONSTANT, INDEX -> {}
            case STORE -> line("call.buffer" + step.number() + ".elements[lane] = " + operands.get(0) + ";");
            case CHECK ->
                line("if (" + operands.get(0) + ") return call.fault.raise({Word(" + step.number() + "), bitsOf("
                        + operands.get(1) + "), bitsOf(" + operands.get(2) + "), bitsOf(" + operands.get(3) + ")});");
            case STATE -> line(type + " " + name + " = " + operands.get(0) + ";");
            case ASSIGN -> line(operands.get(0) + " = " + operands.get(1) + ";");
            case LOOP -> {
                line("for (Index " + name + " = 0; " + name + " < " + operands.get(0) + "; " + name + "++) {");
                depth++;
            }
            case END -> {
                depth--;
                line("}");
            }
            default ->
                line("const " + type + " " + name + " = "
                        + String.format(Locale.ROOT, pattern(step), operands.toArray()) + ";");
        }
    }

    private String pattern(Kernel.Step step) {
        Type operands = step.operands().isEmpty()
                ? step.type()
                : kernel.steps().get(step.operands().get(0)).type();
        boolean real = operands.isReal();
        return switch (step.op()) {
            case PARAMETER -> (real ? "__longlong_as_double(call.parameter" : "(call.parameter") + step.number() + ")";
            case LOAD -> "call.buffer" + step.number() + ".load(%s)";
            case SELECT -> "%s ? %s : %s";
            case COPY, TO_FLOAT, TO_DOUBLE -> "%s";
            case TO_LONG -> real ? "toLong(%s)" : "%s";
            case ADD -> real ? "%s + %s" : "add(%s, %s)";
            case SUBTRACT -> real ? "%s - %s" : "subtract(%s, %s)";
            case MULTIPLY -> real ? "%s * %s" : "multiply(%s, %s)";
            case DIVIDE -> real ? "%s / %s" : "divide(%s, %s)";
            case REMAINDER -> real ? "fmod(%s, %s)" : "modulo(%s, %s)";
            case NEGATE -> real ? "-%s" : "negate(%s)";
            case ABS -> real ? "fabs(%s)" : "absolute(%s)";
            case MULTIPLY_HIGH -> "__mul64hi(%s, %s)";
            case EQUAL -> "%s == %s";
            case LESS -> "%s < %s";
            case LESS_OR_EQUAL -> "%s <= %s";
            case AND -> "%s & %s";
            case OR -> "%s | %s";
            case XOR -> "%s ^ %s";
            case NOT -> operands == Type.BOOLEAN ? "!%s" : "~%s";
            case SHIFT_LEFT -> "shiftLeft(%s, %s)";
            case SHIFT_RIGHT -> "shiftRight(%s, %s)";
            case SHIFT_RIGHT_UNSIGNED -> "shiftRightUnsigned(%s, %s)";
            case WRAP -> "wrap(%s, %s)";
            case BIT_COUNT -> "__popcll(%s)";
            case POW -> "power(%s, %s)";
            // CUDA's math library has the other functions under their own names.
            default ->
                step.op().name().toLowerCase(Locale.ROOT) + (step.operands().size() == 1 ? "(%s)" : "(%s, %s)");
        };
    }

    private String name(int number) {
        Kernel.Step step = kernel.steps().get(number);
        if (step.op() != Op.CONSTANT) {
            return step.op() == Op.INDEX ? "lane" : "v" + number;
        }
        long bits = step.number();
        double real = Double.longBitsToDouble(bits);
        String whole = bits == Long.MIN_VALUE ? "Index(1ULL << 63)" : bits + "LL";
        if (!step.type().isReal()) {
            return step.type() == Type.BOOLEAN ? Boolean.toString(bits != 0) : whole;
        }
        // A double prints with as many digits as tell it from its neighbours.
        String exact = Double.isFinite(real) ? Double.toString(real) : "__longlong_as_double(" + whole + ")";
        return step.type() == Type.FLOAT ? "float(" + exact + ")" : exact;
    }

    private void line(String line) {
        text.append("    ".repeat(depth)).append(line).append('\n');
    }
}
