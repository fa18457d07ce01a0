package dev.gpuops.spark.io;

import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.stream.IntStream;
import java.util.zip.InflaterInputStream;
import org.jspecify.annotations.Nullable;
import us.hebi.matlab.mat.format.BufferAllocator;
import us.hebi.matlab.mat.format.Mat5;
import us.hebi.matlab.mat.format.Mat5File;
import us.hebi.matlab.mat.format.Mat5Reader;
import us.hebi.matlab.mat.types.AbstractSource;
import us.hebi.matlab.mat.types.Array;
import us.hebi.matlab.mat.types.Char;
import us.hebi.matlab.mat.types.MatFile;
import us.hebi.matlab.mat.types.MatlabType;
import us.hebi.matlab.mat.types.Matrix;
import us.hebi.matlab.mat.types.Source;
import us.hebi.matlab.mat.types.Sources;
import us.hebi.matlab.mat.types.Sparse;

/** A MAT-file of version 5 to 7, through the MAT File Library. A variable is read whole, into memory off the heap. */
final class Mat5Variables implements MatVariables {
    private static final int BUFFER_BYTES = 1 << 16;

    private final Region file;
    private final List<MatVariable> variables = new ArrayList<>();
    private final Map<MatVariable, MatElements> loaded = new HashMap<>();
    private final BufferOwner memory = new BufferOwner();

    /** Whether the variable that the library is at is the one to be read. */
    private boolean isAtWanted;

    Mat5Variables(Region file) {
        this.file = file;
        try (BufferOwner scratch = new BufferOwner()) {
            // Objects such as tables have no header that the library could pass over, so it gives them in any case.
            for (MatFile.Entry object : parse(null, scratch).getEntries()) {
                variables.add(new MatVariable(object.getName(), "object", false, List.of(1L, 1L)));
            }
        }
        if (variables.stream().map(MatVariable::name).distinct().count() < variables.size()) {
            throw ReadErrors.corrupt("two of its variables have one name");
        }
    }

    /** Reads one variable, or with null lists them all. */
    private Mat5File parse(@Nullable String wanted, BufferOwner buffers) {
        Mat5Reader reader = Mat5.newReader(new RegionSource())
                .disableSubsystemProcessing()
                .setEntryFilter(header -> {
                    if (wanted == null) {
                        variables.add(describe(header));
                    }
                    isAtWanted = header.getName().equals(wanted);
                    return isAtWanted;
                })
                .setBufferAllocator(new BufferAllocator() {
                    @Override
                    public ByteBuffer allocate(int bytes) {
                        return bytes <= 0
                                ? ByteBuffer.allocate(bytes)
                                : buffers.allocate(bytes).nioBuffer(0, bytes);
                    }

                    @Override
                    public void release(ByteBuffer buffer) {}
                });
        return ReadErrors.inLibrary(reader::readMat);
    }

    private static MatVariable describe(Mat5Reader.EntryHeader header) {
        String type =
                switch (header.getType()) {
                    case Sparse -> "double";
                    case Character -> "char";
                    case Structure -> "struct";
                    default -> header.getType().name().toLowerCase(Locale.ROOT);
                };
        return new MatVariable(
                header.getName(),
                header.isLogical() ? "logical" : type,
                header.isComplex(),
                IntStream.of(header.getDimensions()).asLongStream().boxed().toList());
    }

    @Override
    public List<MatVariable> all() {
        return variables;
    }

    @Override
    public MatBlock read(MatVariable variable, int axis, long first, int count) {
        MatElements elements = loaded.computeIfAbsent(
                variable, unused -> elementsOf(parse(variable.name(), memory).getArray(variable.name())));
        return new MatBlock(0, variable.sizes().get(axis), elements);
    }

    private static MatElements elementsOf(Array array) {
        if (array instanceof Char text) {
            return (index, part) -> text.getChar(Math.toIntExact(index));
        }
        Matrix matrix = (Matrix) array;
        if (matrix instanceof Sparse) {
            int rows = matrix.getNumRows();
            return (index, part) -> {
                int row = (int) (index % rows);
                int column = (int) (index / rows);
                return bitsOf(
                        matrix, part == 0 ? matrix.getDouble(row, column) : matrix.getImaginaryDouble(row, column));
            };
        }
        if (matrix.getType() == MatlabType.Double || matrix.getType() == MatlabType.Single) {
            return (index, part) -> bitsOf(
                    matrix,
                    part == 0
                            ? matrix.getDouble(Math.toIntExact(index))
                            : matrix.getImaginaryDouble(Math.toIntExact(index)));
        }
        return (index, part) -> matrix.getLong(Math.toIntExact(index));
    }

    private static long bitsOf(Matrix matrix, double value) {
        if (matrix.isLogical()) {
            return value == 0 ? 0 : 1;
        }
        return matrix.getType() == MatlabType.Single
                ? Float.floatToRawIntBits((float) value)
                : Double.doubleToRawLongBits(value);
    }

    @Override
    public boolean readsParts() {
        return false;
    }

    @Override
    public long bytes() {
        return file.size();
    }

    @Override
    public void close() {
        memory.close();
    }

    /** The file for the library. It passes over a variable without reading it. */
    private final class RegionSource extends AbstractSource {
        private long position;

        RegionSource() {
            super(BUFFER_BYTES);
        }

        @Override
        public long getPosition() {
            return position;
        }

        @Override
        public void readBytes(byte[] target, int offset, int length) throws IOException {
            if (position == file.size() && length > 0) {
                throw new EOFException();
            }
            file.bytes(position, length).get(target, offset, length);
            position += length;
        }

        @Override
        public void skip(long bytes) {
            file.requireInside(position, bytes);
            position += bytes;
        }

        @Override
        protected InputStream readBytesAsStream(long bytes) {
            return file.part(position, bytes).stream();
        }

        @Override
        public Source readInflated(int bytes, int bufferBytes) {
            isAtWanted = false;
            InputStream plain = new InflaterInputStream(readBytesAsStream(bytes)) {
                @Override
                public void close() throws IOException {
                    try {
                        // The checksum is compared at the end.
                        if (isAtWanted) {
                            transferTo(OutputStream.nullOutputStream());
                        }
                    } finally {
                        super.close();
                    }
                }
            };
            return Sources.wrapInputStream(plain, BUFFER_BYTES).order(order());
        }

        @Override
        public boolean isMutatedByChildren() {
            return true;
        }

        @Override
        public void close() {}
    }
}
