package dev.gpuops.examples;

import dev.gpuops.examples.CsvLines.Line;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Reads a table of numbers as people save it. What is null is found from the file. Where the file could mean two things,
 * it asks and does not guess.
 */
public record NumericCsv(
        @Nullable Character delimiter,
        @Nullable Notation decimal,
        @Nullable Boolean header) {
    /** A vector for each line. {@code leftOut} hears the name of each column of text. */
    public List<double[]> read(Path file, Consumer<String> leftOut) throws IOException {
        CsvLines csv = CsvLines.read(file, delimiter);
        List<Line> lines = TextColumns.without(csv.lines(), leftOut);
        int first = firstOfData(lines);
        List<Line> data = lines.subList(first, lines.size());
        Line names = first == 0 ? null : lines.get(first - 1);
        for (int i = 0; i < first; i++) {
            boolean followsNames = i > 0
                    && lines.get(i - 1).cells().size() == data.get(0).cells().size();
            requireNotData(lines.get(i), i == first - 1 && !followsNames, data.get(0));
        }
        if (delimiter == null
                && csv.delimiter() == ','
                && names != null
                && names.cells().size() == 1
                && data.stream().allMatch(line -> String.join(",", line.cells()).matches("-?\\d+(,\\d+)?"))) {
            throw new BadInput(
                    "line %d may be two numbers, or one with a decimal comma. Say which with --delimiter , or --delimiter ';'.",
                    data.get(0).number());
        }
        int from = (int) data.get(0).cells().stream().takeWhile(String::isEmpty).count();
        if (names != null && hasRowNumbers(names, data)) {
            from = 1;
        }
        Notation notation = decimal != null ? decimal : notationOf(data, csv.delimiter());
        List<double[]> rows = new ArrayList<>();
        for (Line line : data) {
            rows.add(numbers(line, data.get(0), from, notation));
        }
        return rows;
    }

    private int firstOfData(List<Line> lines) {
        int first = IntStream.range(0, lines.size())
                .filter(i ->
                        lines.get(i).cells().stream().dropWhile(String::isEmpty).allMatch(Notation::isNumber))
                .findFirst()
                .orElseThrow(() -> lines.isEmpty() ? noNumbers() : notNumbers(lines.get(lines.size() - 1)));
        Line line = lines.get(first);
        List<String> cells = line.cells().stream().dropWhile(String::isEmpty).toList();
        boolean followsNames =
                first > 0 && lines.get(first - 1).cells().size() == line.cells().size();
        boolean isNames = Boolean.TRUE.equals(header) && !followsNames;
        // pandas names columns 0, 1, 2 and so on, and leaves a gap above its row numbers.
        if (header == null && !followsNames && cells.size() > 1 && countsFrom(0, cells)) {
            if (cells.size() == line.cells().size()) {
                throw mayBeHeader(line);
            }
            isNames = true;
        }
        if (isNames && first + 1 == lines.size()) {
            throw noNumbers();
        }
        return isNames ? first + 1 : first;
    }

    /** A line above the first of numbers alone must not be a row that has a mistake. */
    private void requireNotData(Line above, boolean mayBeNames, Line first) {
        long numbers = above.cells().stream().filter(Notation::isNumber).count();
        boolean asWide = above.cells().size() == first.cells().size();
        boolean likeData = numbers > 0 && (asWide || 2 * numbers > above.cells().size());
        if (above.cells().get(0).isEmpty()
                && countsFrom(0, above.cells().subList(1, above.cells().size()))) {
            return;
        }
        if (Boolean.FALSE.equals(header) ? likeData || (asWide && mayBeNames) : likeData && !mayBeNames) {
            throw notNumbers(above);
        }
        if (header == null && likeData) {
            throw new BadInput(
                    "%s If that line is a header, add --header yes.",
                    String.valueOf(notNumbers(above).getMessage()));
        }
    }

    /** pandas and R save them in a first column that has no name. */
    private static boolean hasRowNumbers(Line names, List<Line> data) {
        Line first = data.get(0);
        boolean unnamed = names.cells().size() == first.cells().size()
                && names.cells().get(0).isEmpty();
        if (!unnamed || first.cells().get(0).isEmpty()) {
            return false;
        }
        List<String> column = data.stream().map(line -> line.cells().get(0)).toList();
        if (!countsFrom(0, column) && !countsFrom(1, column)) {
            throw new BadInput(
                    "line %d gives the first column no name, so it may be an index. Name it, or leave it out.",
                    names.number());
        }
        return true;
    }

    private static boolean countsFrom(int start, List<String> cells) {
        return IntStream.range(0, cells.size()).allMatch(i -> cells.get(i).equals(String.valueOf(start + i)));
    }

    /** The first cell that only one notation reads decides. */
    private static Notation notationOf(List<Line> data, char separator) {
        BadInput doubt = null;
        for (Line line : data) {
            for (String cell : line.cells()) {
                if (Notation.POINT.reads(cell) != Notation.COMMA.reads(cell)) {
                    return Notation.POINT.reads(cell) ? Notation.POINT : Notation.COMMA;
                }
                if (doubt == null
                        && Notation.POINT.reads(cell)
                        && (cell.contains(",") || (separator == ';' && cell.contains(".")))) {
                    doubt = new BadInput(
                            "line %d has %s, which may be decimals or thousands. Say which with --decimal point or --decimal comma.",
                            line.number(), cell);
                }
            }
        }
        if (doubt != null) {
            throw doubt;
        }
        return Notation.POINT;
    }

    private static double[] numbers(Line line, Line first, int from, Notation notation) {
        List<String> cells = line.cells();
        if (cells.size() != first.cells().size()) {
            throw new BadInput(
                    "line %d has %d cells, but line %d has %d.",
                    line.number(), cells.size(), first.number(), first.cells().size());
        }
        double[] numbers = new double[cells.size() - from];
        for (int i = 0; i < cells.size(); i++) {
            if (i >= from && notation.reads(cells.get(i))) {
                numbers[i - from] = notation.parse(cells.get(i));
            } else if (i >= from) {
                throw badCell(
                        line, i, "a number with a decimal " + notation.name().toLowerCase(Locale.ROOT));
            } else if (first.cells().get(i).isEmpty() && !cells.get(i).isEmpty()) {
                throw badCell(first, i, "a number");
            }
        }
        return numbers;
    }

    private static BadInput notNumbers(Line line) {
        long numbers = line.cells().stream().takeWhile(Notation::isNumber).count();
        return numbers == line.cells().size() ? mayBeHeader(line) : badCell(line, (int) numbers, "a number");
    }

    private static BadInput badCell(Line line, int index, String wanted) {
        String cell = line.cells().get(index).replaceAll("\\p{Cntrl}", "?");
        return new BadInput(
                "line %d, column %d has '%.40s', which is not %s.", line.number(), line.columnOf(index), cell, wanted);
    }

    private static BadInput mayBeHeader(Line line) {
        return new BadInput(
                "line %d may be a header or a row of data. Say which with --header yes or --header no.", line.number());
    }

    private static BadInput noNumbers() {
        return new BadInput("it has no line of numbers.");
    }
}
