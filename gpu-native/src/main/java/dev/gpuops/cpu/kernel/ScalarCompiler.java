package dev.gpuops.cpu.kernel;

import dev.gpuops.ElementType;
import dev.gpuops.kernel.Kernel;
import dev.gpuops.kernel.Kernel.Step;
import dev.gpuops.kernel.Op;
import dev.gpuops.kernel.Type;
import java.lang.invoke.MethodHandles;
import java.util.ArrayDeque;
import java.util.BitSet;
import java.util.Deque;
import java.util.List;
import java.util.function.LongBinaryOperator;
import org.jspecify.annotations.Nullable;
import org.objectweb.asm.ClassWriter;
import org.objectweb.asm.Label;
import org.objectweb.asm.MethodVisitor;
import org.objectweb.asm.Opcodes;

/** Writes the bytecode of a {@link ScalarKernel}. Each step's value is a local variable: a double if real, else a long. */
final class ScalarCompiler implements Opcodes {
    /** The JIT does not compile a method with more bytecode than this. */
    private static final int MOST_CODE_BYTES = 8000;

    /** A kernel with more steps than this never fits in {@code MOST_CODE_BYTES}. */
    private static final int MOST_STEPS = 1000;

    private static final String KERNEL = ScalarKernel.class.getName().replace('.', '/');

    // The local variable slots of the generated method's arguments. Slots for the entries of its words array follow,
    // and then slots for the steps.
    private static final int WORDS = 1;
    private static final int LANE = 2;
    private static final int END = 4;
    private static final int FAILURE = 6;
    private static final int FIRST_WORD = 7;

    private record OpenLoop(Label top, Label end) {}

    private final Kernel kernel;
    private final List<Step> steps;
    private final MethodVisitor code;
    private final boolean[] uniform;

    /** The exp steps whose result is only stored. These are faster in a separate pass over the output buffer. */
    private final BitSet laterExps = new BitSet();

    private final int words;
    private final LongBinaryOperator[] functions;
    private final Deque<OpenLoop> loops = new ArrayDeque<>();

    private ScalarCompiler(Kernel kernel, MethodVisitor code) {
        this.kernel = kernel;
        this.code = code;
        steps = kernel.steps();
        uniform = Steps.uniform(steps);
        words = kernel.parameters() + 2 * kernel.buffers().size();
        functions = new LongBinaryOperator[steps.size()];
        for (int i = 0; i < steps.size(); i++) {
            Step step = steps.get(i);
            laterExps.set(i, step.op() == Op.EXP && step.type() == Type.DOUBLE);
            if (step.op() != Op.STORE) {
                step.operands().forEach(laterExps::clear);
            }
        }
    }

    /** Returns null if the kernel is too large for one method. */
    static @Nullable ScalarKernel compile(Kernel kernel) {
        if (kernel.steps().size() > MOST_STEPS) {
            return null;
        }
        ClassWriter writer = new ClassWriter(ClassWriter.COMPUTE_FRAMES);
        writer.visit(V17, ACC_FINAL, KERNEL.concat("Instance"), null, KERNEL, null);
        MethodVisitor constructor = writer.visitMethod(ACC_PUBLIC, "<init>", "()V", null, null);
        constructor.visitVarInsn(ALOAD, 0);
        constructor.visitMethodInsn(INVOKESPECIAL, KERNEL, "<init>", "()V", false);
        constructor.visitInsn(RETURN);
        constructor.visitMaxs(0, 0);
        ScalarCompiler compiler = new ScalarCompiler(kernel, writer.visitMethod(0, "run", "([JJJ[J)Z", null, null));
        if (compiler.write() >= MOST_CODE_BYTES) {
            return null;
        }
        try {
            // A hidden class is unloaded with its kernel.
            ScalarKernel compiled = (ScalarKernel) MethodHandles.lookup()
                    .defineHiddenClass(writer.toByteArray(), true)
                    .lookupClass()
                    .getConstructor()
                    .newInstance();
            compiled.functions = compiler.functions;
            compiled.awaitingExp = kernel.steps().stream()
                    .filter(compiler::takesExpLater)
                    .mapToInt(store -> (int) store.number())
                    .toArray();
            return compiled;
        } catch (ReflectiveOperationException e) {
            throw new LinkageError("A compiled kernel did not load", e);
        }
    }

    /** Returns the length of the code. */
    private int write() {
        for (int word = 0; word < words; word++) {
            code.visitVarInsn(ALOAD, WORDS);
            code.visitLdcInsn(word);
            code.visitInsn(LALOAD);
            code.visitVarInsn(LSTORE, FIRST_WORD + 2 * word);
        }
        for (int i = 0; i < steps.size(); i++) {
            if (uniform[i]) {
                write(i);
            } else if (Steps.dividesLaneNumber(steps, steps.get(i), uniform)) {
                zero(slot(i));
                zero(runEndSlot(i));
            }
        }
        beginLoop(LANE, END);
        for (int i = 0; i < steps.size(); i++) {
            if (!uniform[i]) {
                write(i);
            }
        }
        endLoop(LANE);
        code.visitInsn(ICONST_1);
        code.visitInsn(IRETURN);
        Label last = new Label();
        code.visitLabel(last);
        code.visitMaxs(0, 0);
        return last.getOffset();
    }

    private void write(int i) {
        Step step = steps.get(i);
        List<Integer> operands = step.operands();
        switch (step.op()) {
            case STORE -> store(step, takesExpLater(step) ? steps.get(operands.get(0)) : step);
            case CHECK -> check(step);
            case LOOP -> {
                zero(slot(i));
                beginLoop(slot(i), slot(operands.get(0)));
            }
            case END -> endLoop(slot(operands.get(0)));
            case ASSIGN -> {
                push(operands.get(1));
                pop(operands.get(0));
            }
            default -> {
                if (Steps.dividesLaneNumber(steps, step, uniform)) {
                    divideInRuns(i, operands.get(1));
                } else if (!laterExps.get(i)) {
                    compute(i, step);
                    pop(i);
                }
            }
        }
    }

    /** Leaves a step's value on the stack. */
    private void compute(int i, Step step) {
        boolean isReal = step.type().isReal();
        switch (step.op()) {
            case CONSTANT -> {
                code.visitLdcInsn(step.number());
                fromBits(step.type());
            }
            case PARAMETER -> {
                code.visitVarInsn(LLOAD, FIRST_WORD + 2 * (int) step.number());
                fromBits(step.type());
            }
            case INDEX -> code.visitVarInsn(LLOAD, LANE);
            case LOAD -> load(step);
            case STATE, COPY -> pushOperands(step);
            case SELECT -> call(step, "select", isReal ? "(JDD)D" : "(JJJ)J");
            case EQUAL, LESS, LESS_OR_EQUAL -> compare(step);
            default -> {
                if (!(Steps.operandType(steps, step).isReal() ? onReals(step) : onLongs(step))) {
                    callDefinition(i, step);
                } else if (step.type() == Type.FLOAT) {
                    code.visitInsn(D2F);
                    code.visitInsn(F2D);
                }
            }
        }
    }

    /**
     * Emits the code for an operation on reals. Like {@link #onLongs}, it returns false if it has no code for the
     * operation.
     */
    private boolean onReals(Step step) {
        switch (step.op()) {
            case ADD -> apply(step, DADD);
            case SUBTRACT -> apply(step, DSUB);
            case MULTIPLY -> apply(step, DMUL);
            case DIVIDE -> apply(step, DDIV);
            case NEGATE -> apply(step, DNEG);
            case TO_LONG -> apply(step, D2L);
            case TO_FLOAT, TO_DOUBLE -> pushOperands(step);
            case ABS -> callMath(step, "abs", "(D)D");
            case EXP -> call(step, "exp", "(D)D");
            case SQRT -> callMath(step, "sqrt", "(D)D");
            default -> {
                return false;
            }
        }
        return true;
    }

    private boolean onLongs(Step step) {
        switch (step.op()) {
            case ADD -> apply(step, LADD);
            case SUBTRACT -> apply(step, LSUB);
            case MULTIPLY -> apply(step, LMUL);
            case DIVIDE -> call(step, "divide", "(JJ)J");
            case REMAINDER -> call(step, "remainder", "(JJ)J");
            case NEGATE -> apply(step, LNEG);
            case MULTIPLY_HIGH -> callMath(step, "multiplyHigh", "(JJ)J");
            case AND -> apply(step, LAND);
            case OR -> apply(step, LOR);
            case XOR -> apply(step, LXOR);
            case NOT -> apply(step, ICONST_M1, I2L, LXOR);
            case SHIFT_LEFT -> apply(step, L2I, LSHL);
            case SHIFT_RIGHT -> apply(step, L2I, LSHR);
            case SHIFT_RIGHT_UNSIGNED -> apply(step, L2I, LUSHR);
            case WRAP -> call(step, "wrap", "(JJ)J");
            case TO_FLOAT -> apply(step, L2F, F2D);
            case TO_DOUBLE -> {
                if (isInt(steps.get(step.operands().get(0)))) {
                    apply(step, L2I, I2D);
                } else {
                    call(step, "toDouble", "(J)D");
                }
            }
            default -> {
                return false;
            }
        }
        return true;
    }

    private boolean isInt(Step step) {
        Step bits = step.op() == Op.WRAP ? steps.get(step.operands().get(1)) : step;
        return step.op() == Op.WRAP && bits.op() == Op.CONSTANT && bits.number() >= Integer.SIZE;
    }

    private void callDefinition(int i, Step step) {
        functions[i] = step.op().onBits(Steps.operandType(steps, step));
        code.visitVarInsn(ALOAD, 0);
        code.visitFieldInsn(GETFIELD, KERNEL, "functions", "[Ljava/util/function/LongBinaryOperator;");
        code.visitLdcInsn(i);
        code.visitInsn(AALOAD);
        pushBits(step.operands().get(0));
        pushBits(step.operands().get(step.operands().size() - 1));
        code.visitMethodInsn(INVOKEINTERFACE, "java/util/function/LongBinaryOperator", "applyAsLong", "(JJ)J", true);
        fromBits(step.type());
    }

    /**
     * Emits a comparison. The branch is in the generated method, not in a shared helper, so that the JIT profiles each
     * comparison separately.
     */
    private void compare(Step step) {
        apply(step, Steps.operandType(steps, step).isReal() ? DCMPG : LCMP);
        Label otherwise = new Label();
        Label end = new Label();
        code.visitJumpInsn(step.op() == Op.EQUAL ? IFNE : step.op() == Op.LESS ? IFGE : IFGT, otherwise);
        code.visitLdcInsn(-1L);
        code.visitJumpInsn(GOTO, end);
        code.visitLabel(otherwise);
        code.visitInsn(LCONST_0);
        code.visitLabel(end);
    }

    /** Emits a division of the lane number that is recomputed only when a run of equal quotients has ended. */
    private void divideInRuns(int i, int divisor) {
        Label same = new Label();
        jump(LANE, runEndSlot(i), IFLT, same);
        call(steps.get(i), "divide", "(JJ)J");
        pop(i);
        push(i);
        push(divisor);
        code.visitMethodInsn(INVOKESTATIC, KERNEL, "endOfRun", "(JJ)J", false);
        code.visitVarInsn(LSTORE, runEndSlot(i));
        code.visitLabel(same);
    }

    private void load(Step step) {
        ElementType type = kernel.buffers().get((int) step.number());
        code.visitVarInsn(LLOAD, addressSlot(step));
        code.visitVarInsn(LLOAD, addressSlot(step) + 2);
        pushOperands(step);
        code.visitLdcInsn(type.bytes());
        boolean isReal = step.type().isReal();
        code.visitMethodInsn(
                INVOKESTATIC, KERNEL, isReal ? "loadReal" : "loadInteger", isReal ? "(JJJI)D" : "(JJJI)J", false);
        if (type.isUnsigned()) {
            code.visitLdcInsn(-1L >>> (Long.SIZE - Byte.SIZE * type.bytes()));
            code.visitInsn(LAND);
        }
    }

    private boolean takesExpLater(Step step) {
        return step.op() == Op.STORE && laterExps.get(step.operands().get(0));
    }

    /** Stores the operand of {@code source}. */
    private void store(Step step, Step source) {
        code.visitVarInsn(LLOAD, addressSlot(step));
        code.visitVarInsn(LLOAD, LANE);
        pushOperands(source);
        code.visitLdcInsn(kernel.buffers().get((int) step.number()).bytes());
        code.visitMethodInsn(INVOKESTATIC, KERNEL, "store", step.type().isReal() ? "(JJDI)V" : "(JJJI)V", false);
    }

    private void check(Step step) {
        Label passed = new Label();
        push(step.operands().get(0));
        code.visitInsn(L2I);
        code.visitJumpInsn(IFEQ, passed);
        for (int at = 0; at <= ScalarKernel.DETAILS; at++) {
            code.visitVarInsn(ALOAD, FAILURE);
            code.visitInsn(ICONST_0 + at);
            if (at < ScalarKernel.DETAILS) {
                pushBits(step.operands().get(at + 1));
            } else {
                code.visitLdcInsn(step.number());
            }
            code.visitInsn(LASTORE);
        }
        code.visitInsn(ICONST_0);
        code.visitInsn(IRETURN);
        code.visitLabel(passed);
    }

    private void beginLoop(int counter, int limit) {
        OpenLoop loop = new OpenLoop(new Label(), new Label());
        loops.push(loop);
        code.visitLabel(loop.top());
        jump(counter, limit, IFGE, loop.end());
    }

    private void endLoop(int counter) {
        OpenLoop loop = loops.pop();
        code.visitVarInsn(LLOAD, counter);
        code.visitInsn(LCONST_1);
        code.visitInsn(LADD);
        code.visitVarInsn(LSTORE, counter);
        code.visitJumpInsn(GOTO, loop.top());
        code.visitLabel(loop.end());
    }

    private void jump(int left, int right, int condition, Label target) {
        code.visitVarInsn(LLOAD, left);
        code.visitVarInsn(LLOAD, right);
        code.visitInsn(LCMP);
        code.visitJumpInsn(condition, target);
    }

    private void apply(Step step, int... instructions) {
        pushOperands(step);
        for (int instruction : instructions) {
            code.visitInsn(instruction);
        }
    }

    private void call(Step step, String method, String descriptor) {
        pushOperands(step);
        code.visitMethodInsn(INVOKESTATIC, KERNEL, method, descriptor, false);
    }

    private void callMath(Step step, String method, String descriptor) {
        pushOperands(step);
        code.visitMethodInsn(INVOKESTATIC, "java/lang/Math", method, descriptor, false);
    }

    private void pushOperands(Step step) {
        for (int operand : step.operands()) {
            push(operand);
        }
    }

    private void push(int step) {
        code.visitVarInsn(steps.get(step).type().isReal() ? DLOAD : LLOAD, slot(step));
    }

    private void pop(int step) {
        code.visitVarInsn(steps.get(step).type().isReal() ? DSTORE : LSTORE, slot(step));
    }

    private void pushBits(int step) {
        push(step);
        if (steps.get(step).type().isReal()) {
            code.visitMethodInsn(INVOKESTATIC, "java/lang/Double", "doubleToRawLongBits", "(D)J", false);
        }
    }

    private void fromBits(Type type) {
        if (type.isReal()) {
            code.visitMethodInsn(INVOKESTATIC, "java/lang/Double", "longBitsToDouble", "(J)D", false);
        }
    }

    private void zero(int slot) {
        code.visitInsn(LCONST_0);
        code.visitVarInsn(LSTORE, slot);
    }

    private int addressSlot(Step step) {
        return FIRST_WORD + 2 * (kernel.parameters() + 2 * (int) step.number());
    }

    private int slot(int step) {
        return FIRST_WORD + 2 * (words + step);
    }

    private int runEndSlot(int step) {
        return slot(steps.size() + step);
    }
}
