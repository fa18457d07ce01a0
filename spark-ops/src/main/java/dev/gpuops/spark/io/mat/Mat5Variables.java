package dev.gpuops.spark.io.mat;

import dev.gpuops.spark.io.BufferOwner;
import dev.gpuops.spark.io.ReadErrors;
import dev.gpuops.spark.io.Region;
import dev.gpuops.spark.io.mat.Mat5Stream.Tag;
import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.LongStream;
import java.util.zip.ZipException;

/**
 * The variables of a MAT-file of version 5 to 7. Each variable is read whole, into off-heap memory.
 *
 * <p>The end of a char array, cell or struct is found from its last part, not from the size in its tag. Octave
 * overstates that size by four bytes for short text, and so also for any array that contains such text.
 */
final class Mat5Variables implements MatVariables {
    static final int HEADER_BYTES = 128;

    private static final int SUBSYSTEM_OFFSET = 116;
    private static final int COMPLEX = 1 << 11;
    private static final int LOGICAL = 1 << 9;

    /** The names of MATLAB's array classes, in the order of their codes in the file, which start at 1. */
    private static final List<String> CLASSES = List.of(
            "cell struct object char sparse double single int8 uint8 int16 uint16 int32 uint32 int64 uint64 function"
                    .split(" ", -1));

    /** The bytes of the file that hold a variable at the top level. */
    private record TopLevel(Region stored, boolean isCompressed) {}

    /** The location of an array's data: its top-level variable, and the stream position after the array's name. */
    private record Contents(TopLevel top, long position, boolean isSparse) {}

    private final Region file;
    private final ByteOrder order;
    private final List<MatVariable> variables = new ArrayList<>();
    private final Map<String, Contents> contents = new HashMap<>();
    private final Map<MatVariable, MatElements> loaded = new HashMap<>();
    private final BufferOwner memory = new BufferOwner();

    Mat5Variables(Region file, ByteOrder order) throws IOException {
        this.file = file;
        this.order = order;
        // The offset of the subsystem data: an extra array, not a variable, where MATLAB keeps its objects' contents.
        long subsystem = file.bytes(SUBSYSTEM_OFFSET, Long.BYTES).order(order).getLong();
        for (long position = HEADER_BYTES; position < file.size(); ) {
            long start = position;
            position += parsing(() -> listTopLevel(start, start != subsystem));
        }
    }

    private static <T> T parsing(ReadErrors.Read<T> step) throws IOException {
        try {
            return step.run();
        } catch (EOFException e) {
            throw ReadErrors.corrupt("a variable ends before the size that it claims");
        } catch (ZipException e) {
            throw ReadErrors.corrupt(e, "its data cannot be decompressed");
        }
    }

    /** Lists the variables in the top-level element at a position, and returns the element's size in the file. */
    private long listTopLevel(long position, boolean isVariable) throws IOException {
        ByteBuffer tag = file.bytes(position, Mat5Stream.TAG_BYTES).order(order);
        boolean isCompressed = tag.getInt() == Mat5Stream.COMPRESSED;
        long bytes = Integer.toUnsignedLong(tag.getInt());
        Region stored = isCompressed
                ? file.part(position + Mat5Stream.TAG_BYTES, bytes)
                : file.part(position, file.size() - position);
        if (!isVariable) {
            return Mat5Stream.TAG_BYTES + bytes;
        }
        try (Mat5Stream in = new Mat5Stream(stored, isCompressed, order)) {
            new Listing(in, new TopLevel(stored, isCompressed)).array("", 0, true);
            return isCompressed ? Mat5Stream.TAG_BYTES + bytes : in.position();
        }
    }

    /** Walks a top-level variable and the arrays nested in it, and records those that count as variables. */
    private final class Listing {
        private final Mat5Stream in;
        private final TopLevel top;

        Listing(Mat5Stream in, TopLevel top) {
            this.in = in;
            this.top = top;
        }

        /**
         * Parses the next array, and records it as a variable if {@code isListed}. For a 1x1 struct, it records the
         * fields instead. A nested array stores no name, so {@code field} supplies it.
         */
        void array(String field, int depth, boolean isListed) throws IOException {
            Tag tag = in.tag();
            if (tag.type() != Mat5Stream.MATRIX || depth > MOST_DEPTH) {
                throw ReadErrors.corrupt("it has no array where one should be, or one over %d levels deep", MOST_DEPTH);
            }
            long end = in.position() + tag.bytes();
            if (tag.bytes() == 0) {
                list(isListed, new MatVariable(field, "double", false, List.of(0L, 0L)), false);
                return;
            }
            long flags = in.integers()[0];
            int number = (int) (flags & 0xff);
            String kind = number >= 1 && number <= CLASSES.size() ? CLASSES.get(number - 1) : "object";
            // An instance of a newer MATLAB class, such as a table, stores no sizes.
            List<Long> sizes = number > CLASSES.size()
                    ? List.of(1L, 1L)
                    : LongStream.of(in.integers()).boxed().toList();
            String name = field + in.text();
            String type = (flags & LOGICAL) != 0 ? "logical" : kind.equals("sparse") ? "double" : kind;
            MatVariable variable = new MatVariable(name, type, (flags & COMPLEX) != 0, sizes);
            boolean isSpread = isListed && kind.equals("struct") && sizes.equals(List.of(1L, 1L));
            list(isListed && !isSpread, variable, kind.equals("sparse"));
            // A compressed top-level variable need not be walked to find its end, which its outer tag gives.
            if (isSpread || depth > 0 || !top.isCompressed()) {
                passParts(variable, kind, depth, isSpread, end);
            }
        }

        private void passParts(MatVariable array, String kind, int depth, boolean isSpread, long end)
                throws IOException {
            if (kind.equals("cell") || kind.equals("struct")) {
                List<String> fields = kind.equals("cell") ? List.of("") : fieldNames();
                for (long i = 0; i < array.elements() && !fields.isEmpty(); i++) {
                    for (String name : fields) {
                        array(array.name() + "." + name, depth + 1, isSpread);
                    }
                }
            } else if (kind.equals("char")) {
                in.skip();
            } else {
                in.skipTo(end);
            }
        }

        private List<String> fieldNames() throws IOException {
            int length = Math.toIntExact(in.integers()[0]);
            ByteBuffer all = in.small(in.tag());
            List<String> names = new ArrayList<>();
            for (int at = 0; length > 0 && at < all.limit(); at += length) {
                names.add(StandardCharsets.UTF_8
                        .decode(all.slice(at, length))
                        .toString()
                        .split("\0", 2)[0]);
            }
            return names;
        }

        private void list(boolean isListed, MatVariable variable, boolean isSparse) {
            if (!isListed) {
                return;
            }
            variables.add(variable);
            if (contents.put(variable.name(), new Contents(top, in.position(), isSparse)) != null) {
                throw ReadErrors.corrupt("two of its variables have one name");
            }
        }
    }

    @Override
    public List<MatVariable> all() {
        return variables;
    }

    @Override
    public MatBlock read(MatVariable variable, int axis, long first, int count) throws IOException {
        MatElements elements = loaded.get(variable);
        if (elements == null) {
            elements = parsing(() -> load(variable));
            loaded.put(variable, elements);
        }
        return new MatBlock(0, variable.sizes().get(axis), elements);
    }

    private MatElements load(MatVariable variable) throws IOException {
        Contents place = Objects.requireNonNull(contents.get(variable.name()));
        try (Mat5Stream in = new Mat5Stream(place.top().stored(), place.top().isCompressed(), order)) {
            in.skipTo(place.position());
            MatElements elements = new Mat5Elements(in, variable, memory).read(place.isSparse());
            in.verify();
            return elements;
        }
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
}
