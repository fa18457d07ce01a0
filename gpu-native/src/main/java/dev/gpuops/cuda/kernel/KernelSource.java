package dev.gpuops.cuda.kernel;

import dev.gpuops.Launch;
import dev.gpuops.cuda.runtime.CudaProgram;
import dev.gpuops.kernel.Kernel;
import dev.gpuops.kernel.Op;
import dev.gpuops.kernel.Type;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** Writes a {@link Kernel} as CUDA C++ that uses the helpers in {@code elementwise.cuh}. */
public final class KernelSource {
    static final String ENTRY = "elementwise";

    private static final int MOST_LIGHT_STEPS = 32;
    private static final int LANES_AHEAD = 4;

    private final Kernel kernel;
    private final List<Integer> loadsAhead;
    private final StringBuilder text = new StringBuilder();
    private int depth;

    private KernelSource(Kernel kernel) {
        this.kernel = kernel;
        this.loadsAhead = loadsAhead(kernel.steps());
    }

    public static CudaProgram program(Kernel kernel, Launch launch) {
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
        depth = 1;
        line("const Index threads = Index(gridDim.x) * blockDim.x;");
        line("const Index own = Index(blockIdx.x) * blockDim.x + threadIdx.x;");
        if (loadsAhead.isEmpty()) {
            open("for (Index lane = own; lane < call.lanes; lane += threads)");
        } else {
            openLoopThatLoadsAhead();
        }
        for (int i = 0; i < kernel.steps().size(); i++) {
            statement(i);
        }
        while (depth > 0) {
            close();
        }
        return text.toString();
    }

    /**
     * Returns the steps to prefetch: those that load the lane's own element, if the kernel is light enough to be
     * memory-bound. With only one load in flight per thread, such a kernel is expected to use half of the bandwidth.
     */
    private static List<Integer> loadsAhead(List<Kernel.Step> steps) {
        boolean isLight = steps.size() <= MOST_LIGHT_STEPS
                && steps.stream().map(Kernel.Step::op).allMatch(op -> op.isExact() && op != Op.LOOP);
        List<Integer> loads = IntStream.range(0, isLight ? steps.size() : 0)
                .filter(i -> steps.get(i).op() == Op.LOAD
                        && steps.get(steps.get(i).operands().get(0)).op() == Op.INDEX)
                .boxed()
                .toList();
        return loads.size() < LANES_AHEAD ? loads : List.of();
    }

    private void openLoopThatLoadsAhead() {
        open("for (Index first = own; first < call.lanes; first += " + LANES_AHEAD + " * threads)");
        for (int number : loadsAhead) {
            Kernel.Step load = kernel.steps().get(number);
            line("const " + CudaProgram.nameOf(kernel.buffers().get((int) load.number())) + " ahead" + number + "[] = "
                    + IntStream.range(0, LANES_AHEAD)
                            .mapToObj(i -> "call.buffer" + load.number() + ".load(first + " + i + " * threads)")
                            .collect(Collectors.joining(", ", "{", "};")));
        }
        line("#pragma unroll");
        open("for (int i = 0; i < " + LANES_AHEAD + "; i++)");
        line("const Index lane = first + i * threads;");
        line("if (lane >= call.lanes) return;");
    }

    private static String typeOf(Kernel.Step step) {
        return step.type() == Type.BOOLEAN
                ? "bool"
                : step.type() == Type.LONG ? "Index" : step.type().name().toLowerCase(Locale.ROOT);
    }

    private void statement(int number) {
        Kernel.Step step = kernel.steps().get(number);
        List<String> operands = step.operands().stream().map(this::name).toList();
        String name = "v" + number;
        String type = typeOf(step);
        if (loadsAhead.contains(number)) {
            line("const " + type + " " + name + " = ahead" + number + "[i];");
            return;
        }
        switch (step.op()) {
            case CONSTANT, INDEX -> {}
            case STORE -> line("call.buffer" + step.number() + ".elements[lane] = " + operands.get(0) + ";");
            case CHECK ->
                line("if (" + operands.get(0) + ") return call.fault.raise({Word(" + step.number() + "), bitsOf("
                        + operands.get(1) + "), bitsOf(" + operands.get(2) + "), bitsOf(" + operands.get(3) + ")});");
            case STATE -> line(type + " " + name + " = " + operands.get(0) + ";");
            case ASSIGN -> line(operands.get(0) + " = " + operands.get(1) + ";");
            case LOOP -> open("for (Index " + name + " = 0; " + name + " < " + operands.get(0) + "; " + name + "++)");
            case END -> close();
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
        // Double.toString prints enough digits to identify the value exactly.
        String exact = Double.isFinite(real) ? Double.toString(real) : "__longlong_as_double(" + whole + ")";
        return step.type() == Type.FLOAT ? "float(" + exact + ")" : exact;
    }

    private void open(String head) {
        line(head + " {");
        depth++;
    }

    private void close() {
        depth--;
        line("}");
    }

    private void line(String line) {
        text.append("    ".repeat(depth)).append(line).append('\n');
    }
}
