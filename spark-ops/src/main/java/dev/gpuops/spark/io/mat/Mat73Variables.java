package dev.gpuops.spark.io.mat;

import dev.gpuops.spark.io.ReadErrors;
import dev.gpuops.spark.io.Region;
import io.jhdf.HdfFile;
import io.jhdf.api.Attribute;
import io.jhdf.api.Dataset;
import io.jhdf.api.Group;
import io.jhdf.api.Node;
import io.jhdf.dataset.CompactDataset;
import io.jhdf.dataset.DatasetBase;
import io.jhdf.object.datatype.OrderedDataType;
import java.net.URI;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;

/**
 * The variables of a MAT-file of version 7.3, which is an HDF5 file and is read with jHDF. A dense variable is a
 * dataset with its axes reversed, and a sparse variable is a group. Only the rows that a task needs are read, unless
 * the variable is sparse or a compact dataset.
 */
final class Mat73Variables implements MatVariables {
    private final long bytes;
    private final HdfFile file;
    private final List<MatVariable> variables = new ArrayList<>();
    private final Map<String, Node> nodes = new HashMap<>();
    private final Map<MatVariable, MatElements> sparse = new HashMap<>();

    Mat73Variables(Region region) {
        bytes = region.size();
        file = ReadErrors.inLibrary(() -> new HdfFile(region.channel(), URI.create("variables.mat")));
        ReadErrors.inLibrary(() -> list(file, "", 0));
    }

    /**
     * Lists the variables in a group. It skips links, which MATLAB never writes and which could lead to another file.
     * It also skips names that begin with #, such as #refs#, where MATLAB keeps the contents of cells.
     */
    private List<MatVariable> list(Group group, String prefix, int depth) {
        if (depth > MOST_DEPTH || variables.size() > bytes) {
            throw ReadErrors.corrupt("its structs are over %d levels deep, or hold each other", MOST_DEPTH);
        }
        for (Node node : group.getChildren().values()) {
            if (node.isLink() || node.getName().startsWith("#")) {
                continue;
            }
            String name = prefix + node.getName();
            if (node instanceof Group struct && isSingleStruct(struct)) {
                list(struct, name + ".", depth + 1);
            } else {
                variables.add(describe(name, node));
                nodes.put(name, node);
            }
        }
        return variables;
    }

    /**
     * Whether a group is a 1x1 struct. In a struct of any other size, the fields are arrays of references, which have
     * no {@code MATLAB_class} attribute.
     */
    private static boolean isSingleStruct(Group group) {
        return "struct".equals(attribute(group, "MATLAB_class"))
                && group.getChildren().values().stream()
                        .allMatch(field -> field.isLink() || attribute(field, "MATLAB_class") != null);
    }

    private static MatVariable describe(String name, Node node) {
        String type = String.valueOf(attribute(node, "MATLAB_class"));
        if (node instanceof Group group) {
            Dataset starts = part(group, "jc");
            Dataset values = part(group, "data");
            return attribute(node, "MATLAB_sparse") instanceof Number rows && starts != null
                    ? new MatVariable(
                            name,
                            type,
                            values != null && values.isCompound(),
                            List.of(rows.longValue(), starts.getSize() - 1))
                    : new MatVariable(name, "struct", false, List.of(1L, 1L));
        }
        Dataset dataset = (Dataset) node;
        List<Long> sizes = new ArrayList<>();
        if (attribute(node, "MATLAB_empty") instanceof Number flag && flag.intValue() != 0) {
            // The dataset of an empty array holds the array's sizes.
            MatElements stored = whole(dataset, Long.BYTES, 1);
            LongStream.range(0, dataset.getSize()).forEach(axis -> sizes.add(stored.bits(axis, 0)));
        } else {
            LongStream.of(dataset.getDimensionsAsLong()).forEach(sizes::add);
            Collections.reverse(sizes);
        }
        return new MatVariable(name, type, dataset.isCompound(), List.copyOf(sizes));
    }

    private static @Nullable Object attribute(Node node, String name) {
        Attribute attribute = node.getAttribute(name);
        return attribute == null ? null : attribute.getData();
    }

    private static @Nullable Dataset part(Group group, String name) {
        return group.getChildren().get(name) instanceof Dataset dataset ? dataset : null;
    }

    @Override
    public List<MatVariable> all() {
        return variables;
    }

    @Override
    public MatBlock read(MatVariable variable, int axis, long first, int count) {
        int width = MatTable.widthOf(variable.type());
        int parts = variable.isComplex() ? 2 : 1;
        long all = variable.sizes().get(axis);
        return ReadErrors.inLibrary(() -> {
            Node node = Objects.requireNonNull(nodes.get(variable.name()));
            if (node instanceof Group group) {
                return new MatBlock(
                        0, all, sparse.computeIfAbsent(variable, unused -> sparse(group, variable, width, parts)));
            }
            DatasetBase dataset = (DatasetBase) node;
            if (dataset instanceof CompactDataset) {
                return new MatBlock(0, all, whole(dataset, width, parts));
            }
            int[] shape = dataset.getDimensions().clone();
            long[] start = new long[shape.length];
            start[shape.length - 1 - axis] = first;
            shape[shape.length - 1 - axis] = count;
            requireStoredAs(dataset, width, parts);
            return new MatBlock(first, count, elements(dataset.getSliceDataBuffer(start, shape), width, parts));
        });
    }

    /** Reads a sparse matrix. An all-zero matrix stores only its column offsets, and no row indices or values. */
    private static MatElements sparse(Group group, MatVariable variable, int width, int parts) {
        Dataset startData = part(group, "jc");
        Dataset rowData = part(group, "ir");
        Dataset valueData = part(group, "data");
        if (startData == null || rowData == null || valueData == null) {
            return (index, part) -> 0;
        }
        return MatElements.sparse(
                variable.sizes().get(0),
                whole(startData, Long.BYTES, 1),
                whole(rowData, Long.BYTES, 1),
                whole(valueData, width, parts));
    }

    private static MatElements whole(Dataset dataset, int width, int parts) {
        requireStoredAs(dataset, width, parts);
        return elements(((DatasetBase) dataset).getDataBuffer(), width, parts);
    }

    private static void requireStoredAs(Dataset dataset, int width, int parts) {
        if (dataset.getDataType().getSize() != width * parts) {
            throw ReadErrors.corrupt("its elements do not have the size of its class");
        }
        if (dataset.getDataType() instanceof OrderedDataType type && type.getByteOrder() == ByteOrder.BIG_ENDIAN) {
            throw ReadErrors.unsupported("of big-endian numbers in version 7.3");
        }
    }

    private static MatElements elements(ByteBuffer stored, int width, int parts) {
        ByteBuffer data = stored.slice().order(ByteOrder.LITTLE_ENDIAN);
        return (index, part) -> {
            int at = Math.toIntExact((index * parts + part) * width);
            return switch (width) {
                case Byte.BYTES -> data.get(at);
                case Short.BYTES -> data.getChar(at);
                case Integer.BYTES -> data.getInt(at);
                default -> data.getLong(at);
            };
        };
    }

    @Override
    public boolean readsParts() {
        return true;
    }

    @Override
    public long bytes() {
        return bytes;
    }

    @Override
    public void close() {
        file.close();
    }
}
