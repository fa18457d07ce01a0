package dev.gpuops.spark.io.arrow;

import dev.gpuops.spark.io.ColumnReader;
import dev.gpuops.spark.io.FileTable;
import dev.gpuops.spark.io.Options;
import dev.gpuops.spark.io.ReadErrors;
import dev.gpuops.spark.io.Region;
import java.io.IOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.arrow.flatbuf.DictionaryBatch;
import org.apache.arrow.flatbuf.Message;
import org.apache.arrow.flatbuf.MessageHeader;
import org.apache.arrow.flatbuf.RecordBatch;
import org.apache.arrow.vector.types.pojo.Field;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.jspecify.annotations.Nullable;

/**
 * An Arrow IPC file or stream as a table. The rows of an uncompressed record batch are divided among the splits that
 * overlap it. A compressed batch is read whole by the split in which it starts.
 */
final class ArrowTable implements FileTable {
    private final ArrowMessages messages;
    private final List<Field> fields;
    private final Options options;
    private final Map<Integer, ArrowDecoder> decoders = new HashMap<>();
    private final ArrowDictionaries dictionaries = new ArrowDictionaries();
    private @Nullable ArrowBatch batch;

    ArrowTable(Region file, Options options) throws IOException {
        this.messages = new ArrowMessages(file);
        this.fields = messages.fields();
        this.options = options;
    }

    @Override
    public List<String> names() {
        return fields.stream().map(ArrowDecoder::nameOf).toList();
    }

    @Override
    public DataType type(int column) {
        return decoder(column).type();
    }

    @Override
    public DataType readAs(int column, DataType wanted) {
        return decoder(column, wanted).type();
    }

    private ArrowDecoder decoder(int column) {
        return decoder(column, DataTypes.NullType);
    }

    private ArrowDecoder decoder(int column, DataType wanted) {
        Field field = fields.get(column);
        return decoders.computeIfAbsent(
                column, unused -> ReadErrors.ofColumn(field.getName(), () -> ArrowDecoder.of(field, wanted, options)));
    }

    @Override
    public @Nullable Section next(Split split, List<Integer> columns) throws IOException {
        for (ArrowMessages.Located next = messages.next(split); next != null; next = messages.next(split)) {
            closeBatch();
            Message message = next.message();
            if (message.headerType() == MessageHeader.DictionaryBatch) {
                dictionaries.add((DictionaryBatch) message.header(new DictionaryBatch()), next.body());
            } else if (message.headerType() != MessageHeader.RecordBatch) {
                throw ReadErrors.corrupt("the message at byte %d is not a batch", next.start());
            } else if (next.end() > split.start()) {
                batch = new ArrowBatch((RecordBatch) message.header(new RecordBatch()), next.body(), dictionaries);
                long bytes = batch.isCompressed() ? 1 : next.end() - next.start();
                long first = Split.rowsBefore(split.start(), batch.rows(), next.start(), bytes);
                long end = Split.rowsBefore(split.end(), batch.rows(), next.start(), bytes);
                List<ColumnReader> readers = readers(batch, columns);
                return new Section(first, end, Section.rowsAtOnce(batch.rows(), (double) batch.bytesTaken()), readers);
            }
        }
        return null;
    }

    @Override
    public long rowsBeforeSection() throws IOException {
        return messages.rowsBeforeLast();
    }

    private List<ColumnReader> readers(ArrowBatch source, List<Integer> columns) {
        Map<Integer, ColumnReader> readers = new HashMap<>();
        Set<Integer> wanted = Set.copyOf(columns);
        for (int i = 0; i < fields.size(); i++) {
            int column = i;
            ReadErrors.ofColumn(fields.get(column).getName(), () -> {
                source.beginColumn();
                if (wanted.contains(column)) {
                    readers.put(column, decoder(column).opener().open(source));
                } else {
                    source.skip(fields.get(column));
                }
                return source;
            });
        }
        source.end();
        return columns.stream().map(readers::get).toList();
    }

    private void closeBatch() throws IOException {
        if (batch != null) {
            batch.close();
            batch = null;
        }
    }

    @Override
    public void close() throws IOException {
        dictionaries.close();
        closeBatch();
    }
}
