package dev.gpuops.spark.io.npy;

import dev.gpuops.ErrorClass;
import dev.gpuops.spark.column.Nesting;
import dev.gpuops.spark.io.FileTable;
import dev.gpuops.spark.io.Inflated;
import dev.gpuops.spark.io.Options;
import dev.gpuops.spark.io.ReadErrors;
import dev.gpuops.spark.io.Region;
import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.zip.CRC32;
import org.apache.commons.compress.archivers.zip.ZipArchiveEntry;
import org.apache.commons.compress.archivers.zip.ZipFile;
import org.apache.commons.io.input.ChecksumInputStream;
import org.apache.spark.sql.types.DataType;
import org.jspecify.annotations.Nullable;

/**
 * An .npy file, or the arrays of an .npz file, as a table. The rows are divided among the file's splits, unless the
 * file is compressed: then the first split reads them all.
 */
final class NpyTable implements FileTable {
    private static final String SUFFIX = ".npy";
    /**
     * How many times larger slices are for a compressed array in Fortran order, since reading each slice decompresses
     * the whole array.
     */
    private static final int LARGER_SLICES = 16;

    private final Region file;
    private final List<String> wanted;
    private final Options options;
    private final Map<String, ZipArchiveEntry> members = new LinkedHashMap<>();
    private final Map<Integer, NpyArray> arrays = new HashMap<>();
    private final List<Closeable> opened = new ArrayList<>();
    private final @Nullable ZipFile zip;
    private String onlyName = "value";
    private boolean done;

    NpyTable(Region file, List<String> wanted, Options options) throws IOException {
        this.file = file;
        this.options = options;
        this.zip = file.hasAt(0, "PK") ? openZip() : null;
        if (zip != null) {
            opened.add(zip);
            for (ZipArchiveEntry entry : Collections.list(zip.getEntries())) {
                if (entry.getName().endsWith(SUFFIX)) {
                    members.put(entry.getName().substring(0, entry.getName().length() - SUFFIX.length()), entry);
                }
            }
            if (members.isEmpty()) {
                throw ErrorClass.INVALID_FILE.error(" is a zip file with no NumPy array in it.");
            }
        }
        List<String> present = wanted.stream().filter(name -> !lacks(name)).toList();
        this.wanted = present.isEmpty() ? names() : present;
    }

    private ZipFile openZip() {
        try {
            return ZipFile.builder().setSeekableByteChannel(file.channel()).get();
        } catch (IOException e) {
            throw ReadErrors.corrupt(e, "its zip directory cannot be read");
        }
    }

    @Override
    public List<String> names() {
        return zip == null ? List.of(onlyName) : List.copyOf(members.keySet());
    }

    /**
     * Names the array of an .npy file after the table's only column. A table of one column is written as .npy files,
     * which cannot store the column's name.
     */
    @Override
    public void nameColumns(List<String> names) {
        if (names.size() == 1) {
            onlyName = names.get(0);
        }
    }

    @Override
    public DataType readAs(int column, DataType wanted) {
        array(column).readAs(Nesting.of(wanted).element());
        return type(column);
    }

    /**
     * Whether an .npz file has no array of this name. It is always false for an .npy file: if the table has several
     * columns, asking for a name other than the single array's is an error, not a column of NULLs.
     */
    @Override
    public boolean lacks(String name) {
        return zip != null && FileTable.super.lacks(name);
    }

    @Override
    public DataType type(int column) {
        NpyArray array = array(column);
        if (!array.isSingle() && array.rows() != rows()) {
            throw ErrorClass.SHAPE_MISMATCH.error(
                    " has %d rows in '%s' and %d in '%s'. Choose arrays of one length with the option columns.",
                    rows(), leader(), array.rows(), names().get(column));
        }
        return array.type();
    }

    private long rows() {
        return array(indexOf(leader())).rows();
    }

    /** Returns the name of the array that sets the row count: the first wanted array that is not a scalar, if any. */
    private String leader() {
        return wanted.stream()
                .filter(name -> !array(indexOf(name)).isSingle())
                .findFirst()
                .orElse(wanted.get(0));
    }

    private NpyArray array(int column) {
        ReadErrors.Read<NpyArray> parse = () -> new NpyArray(zip == null ? file : contents(member(column)), options);
        return arrays.computeIfAbsent(
                column,
                unused -> zip == null ? ReadErrors.of("", parse) : ReadErrors.ofColumn(names().get(column), parse));
    }

    private ZipArchiveEntry member(int column) {
        return Objects.requireNonNull(members.get(names().get(column)));
    }

    private Region contents(ZipArchiveEntry member) {
        if (isStored(member)) {
            return file.part(member.getDataOffset(), member.getSize());
        }
        Inflated inflated = new Inflated(member.getSize(), () -> checked(member));
        opened.add(inflated);
        return inflated;
    }

    private static boolean isStored(ZipArchiveEntry member) {
        return member.getMethod() == ZipArchiveEntry.STORED;
    }

    /** A stream that fails at its end if the member's checksum is wrong. */
    private InputStream checked(ZipArchiveEntry member) throws IOException {
        InputStream contents = isStored(member)
                ? contents(member).stream()
                : Objects.requireNonNull(zip).getInputStream(member);
        return ChecksumInputStream.builder()
                .setInputStream(contents)
                .setChecksum(new CRC32())
                .setExpectedChecksumValue(member.getCrc())
                .setCountThreshold(member.getSize())
                .get();
    }

    @Override
    public @Nullable Section next(Split split, List<Integer> columns) {
        if (done) {
            return null;
        }
        done = true;
        boolean compressed = !members.values().stream().allMatch(NpyTable::isStored);
        long bytes = compressed ? 1 : file.size();
        if (zip != null && split.start() == 0) {
            columns.stream().filter(column -> isStored(member(column))).forEach(this::verify);
        }
        List<NpyArray> read = columns.stream().map(this::array).toList();
        double weight = compressed && read.stream().anyMatch(NpyArray::isTransposed) ? 1.0 / LARGER_SLICES : 1;
        return new Section(
                Split.rowsBefore(split.start(), rows(), 0, bytes),
                Split.rowsBefore(split.end(), rows(), 0, bytes),
                Section.rowsAtOnce(
                        rows(),
                        weight * read.stream().mapToDouble(NpyArray::bytes).sum()),
                read.stream().map(NpyArray::reader).toList());
    }

    /**
     * Verifies the checksum of an uncompressed zip member. Tasks each read only part of such a member, so the task of
     * the first split makes this extra pass over all of it.
     */
    private void verify(int column) {
        ReadErrors.ofColumn(names().get(column), () -> {
            try (InputStream contents = checked(member(column))) {
                return contents.transferTo(OutputStream.nullOutputStream());
            } catch (IOException e) {
                throw ReadErrors.corrupt(e, "it does not have its checksum");
            }
        });
    }

    @Override
    public void close() throws IOException {
        for (Closeable resource : opened) {
            resource.close();
        }
    }
}
