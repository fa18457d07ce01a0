package dev.gpuops.examples;

import com.univocity.parsers.common.TextParsingException;
import com.univocity.parsers.csv.CsvParser;
import com.univocity.parsers.csv.CsvParserSettings;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import org.apache.commons.io.ByteOrderMark;
import org.apache.commons.io.input.BOMInputStream;
import org.jspecify.annotations.Nullable;

/** The cells of a CSV file, whatever its encoding and delimiter, without blank lines and comments. */
record CsvLines(char delimiter, List<Line> lines) {
    /** The driver parses the file by itself. */
    private static final long MOST_BYTES = 64 << 20;

    private static final int MOST_COLUMNS = 1 << 16;
    private static final int LINES_SAMPLED = 100;
    /** A comma comes last, since it may be the decimal mark beside any other. */
    private static final List<Character> DELIMITERS = List.of('\t', ';', '|', ',');

    /** A quote that begins a cell which the line does not end, and one that ends a cell which it did not begin. */
    private static final Pattern OPENS_CELL = Pattern.compile("(?:^|[\\t;|, ])\"(?:[^\"]++|\"\")*+$");

    private static final Pattern CLOSES_CELL = Pattern.compile("(?:[^\"]++|\"\")*+\"(?:[\\t;|, ]|$)");

    /** Trailing empty cells are left out, and so are the file's columns in {@code leftOut}, which is sorted. */
    record Line(int number, List<String> cells, List<Integer> leftOut) {
        Line without(List<Integer> columns) {
            List<String> kept = IntStream.range(0, cells.size())
                    .filter(column -> Collections.binarySearch(columns, column) < 0)
                    .mapToObj(cells::get)
                    .toList();
            return new Line(number, kept, columns);
        }

        /** A cell's column in the file, from 1. */
        int columnOf(int cell) {
            int column = cell;
            for (int gone : leftOut) {
                column += gone <= column ? 1 : 0;
            }
            return column + 1;
        }
    }

    static CsvLines read(Path file, @Nullable Character given) throws IOException {
        if (Files.size(file) > MOST_BYTES) {
            throw new BadInput("it is past the limit of 64 MiB for CSV. Save it as Parquet, Arrow or npy.");
        }
        List<String> texts =
                withQuotedBreaksJoined(decode(Files.readAllBytes(file)).lines().toList());
        char delimiter = given != null ? given : delimiterOf(texts);
        CsvParserSettings settings = new CsvParserSettings();
        settings.getFormat().setDelimiter(delimiter);
        settings.setCommentProcessingEnabled(false);
        settings.setMaxColumns(MOST_COLUMNS);
        settings.setNullValue("");
        settings.setEmptyValue("");
        settings.trimQuotedValues(true);
        CsvParser parser = new CsvParser(settings);
        List<Line> lines = new ArrayList<>();
        for (int i = 0; i < texts.size(); i++) {
            String text = delimiter == ' ' ? texts.get(i).strip().replaceAll("\\s+", " ") : texts.get(i);
            List<String> cells = isContent(text) ? split(parser, text, i + 1) : List.of();
            if (!cells.isEmpty()) {
                lines.add(new Line(i + 1, cells, List.of()));
            }
        }
        return new CsvLines(delimiter, lines);
    }

    /** A quoted cell may go on over several lines. Those that it takes in are left blank, so that all keep their numbers. */
    private static List<String> withQuotedBreaksJoined(List<String> given) {
        List<String> texts = new ArrayList<>(given);
        int open = -1;
        for (int i = 0; i < texts.size(); i++) {
            String text = texts.get(i);
            if (text.chars().filter(character -> character == '"').count() % 2 == 0) {
                continue;
            }
            if (open >= 0 && CLOSES_CELL.matcher(text).lookingAt()) {
                List<String> record = texts.subList(open, i + 1);
                String joined = String.join(" ", record);
                Collections.fill(record, "");
                texts.set(open, joined);
                open = -1;
            } else {
                open = isContent(text) && OPENS_CELL.matcher(text).find() ? i : -1;
            }
        }
        return texts;
    }

    private static boolean isContent(String text) {
        return !text.isBlank() && !text.matches("\\s*#(?![A-Z]+[/!?]).*|sep=.|\032");
    }

    private static List<String> split(CsvParser parser, String text, int number) {
        String[] cells;
        try {
            cells = parser.parseLine(text);
        } catch (TextParsingException e) {
            throw new BadInput(
                    "line %d has more than %d cells, or a cell far too long for a number.", number, MOST_COLUMNS);
        }
        List<String> stripped = new ArrayList<>();
        Arrays.stream(cells)
                .forEach(cell -> stripped.add(
                        cell.replace('\u00a0', ' ').replace("\ufeff", "").strip()));
        while (!stripped.isEmpty() && stripped.get(stripped.size() - 1).isEmpty()) {
            stripped.remove(stripped.size() - 1);
        }
        return stripped;
    }

    /** The first that half of the last lines have. Those are past any title. */
    private static char delimiterOf(List<String> texts) {
        List<String> content = texts.stream().filter(CsvLines::isContent).toList();
        List<String> sample = content.subList(Math.max(0, content.size() - LINES_SAMPLED), content.size()).stream()
                .map(text -> text.replaceAll("\"[^\"]*+\"", "_").strip())
                .toList();
        for (char delimiter : DELIMITERS) {
            if (2 * sample.stream().filter(text -> text.indexOf(delimiter) >= 0).count() >= sample.size()) {
                return delimiter;
            }
        }
        return ' ';
    }

    private static String decode(byte[] bytes) throws IOException {
        try (BOMInputStream in = BOMInputStream.builder()
                .setByteArray(bytes)
                .setByteOrderMarks(
                        ByteOrderMark.UTF_8,
                        ByteOrderMark.UTF_16LE,
                        ByteOrderMark.UTF_16BE,
                        ByteOrderMark.UTF_32LE,
                        ByteOrderMark.UTF_32BE)
                .get()) {
            if (in.hasBOM()) {
                return new String(in.readAllBytes(), Charset.forName(in.getBOMCharsetName()));
            }
        }
        if (bytes.length > 1 && (bytes[0] == 0) != (bytes[1] == 0)) {
            return new String(bytes, bytes[0] == 0 ? StandardCharsets.UTF_16BE : StandardCharsets.UTF_16LE);
        }
        try {
            return StandardCharsets.UTF_8
                    .newDecoder()
                    .decode(ByteBuffer.wrap(bytes))
                    .toString();
        } catch (CharacterCodingException e) {
            return new String(bytes, Charset.forName("windows-1252"));
        }
    }
}
