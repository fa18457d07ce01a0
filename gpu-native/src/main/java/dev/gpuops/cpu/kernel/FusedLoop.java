package dev.gpuops.cpu.kernel;

import dev.gpuops.kernel.Op;
import dev.gpuops.kernel.Type;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodType;
import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import jdk.incubator.vector.DoubleVector;
import jdk.incubator.vector.LongVector;
import jdk.incubator.vector.Vector;
import jdk.incubator.vector.VectorMask;
import jdk.incubator.vector.VectorOperators;
import jdk.incubator.vector.VectorSpecies;
import org.objectweb.asm.ClassWriter;
import org.objectweb.asm.Label;
import org.objectweb.asm.MethodVisitor;
import org.objectweb.asm.Opcodes;

/**
 * Generates the bytecode of a {@link BasicBlock}: one loop over a tile, whose values stay in vector registers.
 *
 * <p>The generated code calls the Vector API directly, because once a method grows the JIT stops inlining helper
 * methods, and then boxes the vectors. The JIT may also box a vector that is live from one loop iteration to the next,
 * so the code has no such vector.
 */
final class FusedLoop implements Opcodes {
    private static final Map<Op, String> LANEWISE = Map.of(
            Op.ADD,
            "ADD",
            Op.SUBTRACT,
            "SUB",
            Op.MULTIPLY,
            "MUL",
            Op.DIVIDE,
            "DIV",
            Op.AND,
            "AND",
            Op.OR,
            "OR",
            Op.XOR,
            "XOR");
    private static final Map<Op, String> COMPARISONS = Map.of(Op.EQUAL, "EQ", Op.LESS, "LT", Op.LESS_OR_EQUAL, "LE");
    static final int LANES = LongVector.SPECIES_PREFERRED.length();

    // The generated method's first local variable slots. One slot for each tile's array follows, and then one for each
    // vector.
    private static final int TILES = 1;
    private static final int COUNT = 2;
    private static final int AT = 3;

    /** A vector in a local variable. A boolean stays a {@code VectorMask} until an operation needs it as bits. */
    private record Local(int slot, Class<?> type, Class<?> compared) {}

    private final MethodVisitor code;
    private final Map<Integer, Integer> arrays = new HashMap<>();
    private final Map<Integer, Local> values = new HashMap<>();
    private final Label failed = new Label();
    private int nextSlot = AT + 1;

    private FusedLoop(MethodVisitor code) {
        this.code = code;
    }

    /** @param results the tiles that are read after the instructions */
    static BasicBlock.Loop compile(List<LaneProgram.Instruction> instructions, Set<Integer> results) {
        ClassWriter writer = new ClassWriter(ClassWriter.COMPUTE_FRAMES);
        writer.visit(V17, ACC_FINAL, name(FusedLoop.class) + "Instance", null, name(Object.class), new String[] {
            name(BasicBlock.Loop.class)
        });
        MethodVisitor constructor = writer.visitMethod(ACC_PUBLIC, "<init>", "()V", null, null);
        constructor.visitVarInsn(ALOAD, 0);
        constructor.visitMethodInsn(INVOKESPECIAL, name(Object.class), "<init>", "()V", false);
        constructor.visitInsn(RETURN);
        constructor.visitMaxs(0, 0);
        new FusedLoop(writer.visitMethod(ACC_PUBLIC, "run", "([[JI)I", null, null)).write(instructions, results);
        try {
            // A hidden class is unloaded with its kernel.
            return (BasicBlock.Loop) MethodHandles.lookup()
                    .defineHiddenClass(writer.toByteArray(), true)
                    .lookupClass()
                    .getConstructor()
                    .newInstance();
        } catch (ReflectiveOperationException e) {
            throw new LinkageError("A fused loop did not load", e);
        }
    }

    private void write(List<LaneProgram.Instruction> instructions, Set<Integer> results) {
        instructions.stream()
                .flatMapToInt(instruction -> IntStream.of(instruction.tiles()))
                .distinct()
                .forEach(tile -> {
                    code.visitVarInsn(ALOAD, TILES);
                    code.visitLdcInsn(tile);
                    code.visitInsn(AALOAD);
                    arrays.put(tile, nextSlot);
                    code.visitVarInsn(ASTORE, nextSlot++);
                });
        Label top = new Label();
        Label end = new Label();
        code.visitInsn(ICONST_0);
        code.visitVarInsn(ISTORE, AT);
        code.visitLabel(top);
        code.visitVarInsn(ILOAD, AT);
        code.visitVarInsn(ILOAD, COUNT);
        code.visitJumpInsn(IF_ICMPGE, end);
        instructions.forEach(this::compute);
        // Stores come last, so a failed check leaves its lanes as they were.
        for (int tile : results) {
            push(tile, LongVector.class);
            pinClass(LongVector.class);
            pushPlace(tile);
            call(LongVector.class, "intoArray", long[].class, int.class);
        }
        code.visitIincInsn(AT, LANES);
        code.visitJumpInsn(GOTO, top);
        code.visitLabel(failed);
        code.visitVarInsn(ILOAD, AT);
        code.visitInsn(IRETURN);
        code.visitLabel(end);
        code.visitInsn(ICONST_M1);
        code.visitInsn(IRETURN);
        code.visitMaxs(0, 0);
    }

    /**
     * Emits a cast that tells the JIT the exact class of the vector on the stack, before a final method is called on
     * it. Such a call has no type profile of its own, so the JIT would guess from the profiles that all code shares,
     * and box the vector if those have seen several classes.
     */
    private void pinClass(Class<?> type) {
        pushField(type, "SPECIES_PREFERRED");
        code.visitMethodInsn(INVOKEINTERFACE, name(VectorSpecies.class), "vectorType", "()Ljava/lang/Class;", true);
        code.visitInsn(SWAP);
        call(Class.class, "cast", Object.class);
        code.visitTypeInsn(CHECKCAST, name(type));
    }

    private static Class<?> vectorOf(Type type) {
        return type.isReal() ? DoubleVector.class : LongVector.class;
    }

    /**
     * Emits a conversion from long to double, for which not every processor has a vector instruction. Each 32-bit half
     * is placed in a double exactly, and a single addition does the rounding.
     */
    private void toDouble(int tile) {
        push(tile, LongVector.class);
        lanewise("LSHR", Integer.SIZE, LongVector.class);
        lanewise("XOR", 0x4530000080000000L, LongVector.class);
        convert(LongVector.class, DoubleVector.class);
        lanewise("SUB", 0x4530000080100000L, DoubleVector.class);
        pushField(VectorOperators.class, "ADD");
        push(tile, LongVector.class);
        lanewise("AND", 0xFFFFFFFFL, LongVector.class);
        lanewise("OR", 0x4330000000000000L, LongVector.class);
        convert(LongVector.class, DoubleVector.class);
        call(DoubleVector.class, "lanewise", VectorOperators.Binary.class, Vector.class);
    }

    private void lanewise(String operator, long bits, Class<?> type) {
        pushField(VectorOperators.class, operator);
        pushAll(bits, type);
        call(type, "lanewise", VectorOperators.Binary.class, Vector.class);
    }

    private void compute(LaneProgram.Instruction instruction) {
        int[] tiles = instruction.tiles();
        Op op = instruction.step().op();
        Class<?> type = vectorOf(instruction.operands());
        Local first = values.get(tiles[1]);
        if (op == Op.CHECK) {
            pushMask(tiles[1], first != null && first.type() == VectorMask.class ? first.compared() : LongVector.class);
            call(VectorMask.class, "anyTrue");
            code.visitJumpInsn(IFNE, failed);
            return;
        }
        if (op == Op.ASSIGN) {
            push(tiles[2], type);
            values.put(tiles[1], new Local(nextSlot, type, type));
            code.visitVarInsn(ASTORE, nextSlot++);
            return;
        }
        Class<?> result = type;
        if (op == Op.TO_DOUBLE) {
            toDouble(tiles[1]);
            result = DoubleVector.class;
        } else if (op == Op.NOT && first != null && first.type() == VectorMask.class) {
            type = first.compared();
            pushMask(tiles[1], type);
            call(VectorMask.class, "not");
            result = VectorMask.class;
        } else if (op == Op.SELECT) {
            type = first != null && first.type() == VectorMask.class ? first.compared() : LongVector.class;
            push(tiles[3], type);
            push(tiles[2], type);
            pushMask(tiles[1], type);
            call(type, "blend", Vector.class, VectorMask.class);
            result = type;
        } else {
            push(tiles[1], type);
            result = operate(op, type, tiles[2]);
        }
        values.put(tiles[0], new Local(nextSlot, result, type));
        code.visitVarInsn(ASTORE, nextSlot++);
    }

    /** Emits an operation whose first operand is already on the stack. Returns the class of the result. */
    private Class<?> operate(Op op, Class<?> type, int second) {
        String comparison = COMPARISONS.get(op);
        if (comparison != null) {
            pushField(VectorOperators.class, comparison);
            push(second, type);
            call(type, "compare", VectorOperators.Comparison.class, Vector.class);
            return VectorMask.class;
        }
        if (op == Op.NOT || op == Op.SQRT) {
            pinClass(type);
            call(type, op == Op.NOT ? "not" : "sqrt");
        }
        for (String operator : op == Op.WRAP
                ? List.of("LSHL", "ASHR")
                : Stream.ofNullable(LANEWISE.get(op)).toList()) {
            pushField(VectorOperators.class, operator);
            push(second, type);
            call(type, "lanewise", VectorOperators.Binary.class, Vector.class);
        }
        return type;
    }

    private void push(int tile, Class<?> wanted) {
        Local known = values.get(tile);
        if (known == null) {
            pushField(LongVector.class, "SPECIES_PREFERRED");
            pushPlace(tile);
            call(LongVector.class, "fromArray", VectorSpecies.class, long[].class, int.class);
            convert(LongVector.class, wanted);
            values.put(tile, new Local(nextSlot, wanted, wanted));
            code.visitVarInsn(ASTORE, nextSlot++);
            push(tile, wanted);
        } else if (known.type() == VectorMask.class) {
            pushAll(0, known.compared());
            pushAll(-1, known.compared());
            code.visitVarInsn(ALOAD, known.slot());
            call(known.compared(), "blend", Vector.class, VectorMask.class);
            convert(known.compared(), wanted);
        } else {
            code.visitVarInsn(ALOAD, known.slot());
            convert(known.type(), wanted);
        }
    }

    /**
     * Pushes a boolean as a mask for vectors of {@code type}. If the boolean is still held as a mask, {@code type} must
     * be the vector class of the comparison that produced it.
     */
    private void pushMask(int tile, Class<?> type) {
        Local known = values.get(tile);
        if (known != null && known.type() == VectorMask.class) {
            code.visitVarInsn(ALOAD, known.slot());
            return;
        }
        push(tile, type);
        pushField(VectorOperators.class, "NE");
        pushAll(0, type);
        call(type, "compare", VectorOperators.Comparison.class, Vector.class);
    }

    private void pushAll(long bits, Class<?> type) {
        pushField(LongVector.class, "SPECIES_PREFERRED");
        code.visitLdcInsn(bits);
        call(LongVector.class, "broadcast", VectorSpecies.class, long.class);
        convert(LongVector.class, type);
    }

    private void convert(Class<?> from, Class<?> to) {
        if (from != to) {
            call(from, to == LongVector.class ? "reinterpretAsLongs" : "reinterpretAsDoubles");
        }
    }

    private void pushPlace(int tile) {
        code.visitVarInsn(ALOAD, Objects.requireNonNull(arrays.get(tile)));
        code.visitVarInsn(ILOAD, AT);
    }

    private void pushField(Class<?> owner, String field) {
        try {
            code.visitFieldInsn(
                    GETSTATIC,
                    name(owner),
                    field,
                    owner.getField(field).getType().descriptorString());
        } catch (NoSuchFieldException e) {
            throw new LinkageError("The Vector API has changed", e);
        }
    }

    private void call(Class<?> owner, String name, Class<?>... parameters) {
        try {
            Method method = owner.getMethod(name, parameters);
            code.visitMethodInsn(
                    Modifier.isStatic(method.getModifiers()) ? INVOKESTATIC : INVOKEVIRTUAL,
                    name(owner),
                    name,
                    MethodType.methodType(method.getReturnType(), parameters).descriptorString(),
                    false);
        } catch (NoSuchMethodException e) {
            throw new LinkageError("The Vector API has changed", e);
        }
    }

    private static String name(Class<?> type) {
        return type.getName().replace('.', '/');
    }
}
