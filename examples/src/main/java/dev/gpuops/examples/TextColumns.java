package dev.gpuops.examples;

import dev.gpuops.examples.CsvLines.Line;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** Leaves a CSV's columns of labels and notes out. A column of numbers with a few mistakes stays, to be refused. */
final class TextColumns {
    /** What programs write in place of a number. */
    private static final Pattern MISSING = Pattern.compile("|-+|\\?|n/?a|null|none|#.*", Pattern.CASE_INSENSITIVE);

    private static final Pattern SUMMARY =
            Pattern.compile("(grand )?(totals?|sum|mean|average):?", Pattern.CASE_INSENSITIVE);

    private TextColumns() {}

    /** Each line that it gives has a cell. {@code leftOut} hears the name of each column of text. */
    static List<Line> without(List<Line> lines, Consumer<String> leftOut) {
        // The data begins at the first line that has as many numbers as most lines have.
        Map<Long, Long> linesByNumbers = lines.stream()
                .map(TextColumns::numbersIn)
                .filter(numbers -> numbers > 0)
                .collect(Collectors.groupingBy(numbers -> numbers, TreeMap::new, Collectors.counting()));
        if (linesByNumbers.isEmpty()) {
            return lines;
        }
        long usual = linesByNumbers.entrySet().stream()
                .max(Map.Entry.<Long, Long>comparingByValue().thenComparing(Map.Entry.comparingByKey()))
                .orElseThrow()
                .getKey();
        int first =
                (int) lines.stream().takeWhile(line -> numbersIn(line) < usual).count();
        List<Line> data = lines.subList(first, lines.size());
        List<Integer> text = textColumns(data);
        requireNoSummary(data);
        List<String> names = first == 0 ? List.of() : lines.get(first - 1).cells();
        for (int column : text) {
            boolean isNamed = column < names.size() && !names.get(column).isEmpty();
            leftOut.accept(isNamed ? names.get(column) : "column " + (column + 1));
        }
        List<Line> narrow = new ArrayList<>();
        for (int i = 0; i < lines.size(); i++) {
            Line line = lines.get(i).without(text);
            if (!line.cells().isEmpty()) {
                narrow.add(line);
            } else if (i >= first) {
                throw new BadInput("line %d has only text.", line.number());
            }
        }
        return narrow;
    }

    /** Without its label, a last line of totals would pass for data. A label that other lines have too is a category. */
    private static void requireNoSummary(List<Line> data) {
        Line last = data.get(data.size() - 1);
        for (String label : last.cells()) {
            if (SUMMARY.matcher(label).matches()
                    && data.stream()
                                    .filter(line -> line.cells().contains(label))
                                    .count()
                            == 1) {
                throw new BadInput(
                        "line %d has '%s', so it may sum up the others. Remove it, or if it is data, change that label.",
                        last.number(), label);
            }
        }
    }

    /** Those in which text outnumbers numbers. */
    private static List<Integer> textColumns(List<Line> data) {
        int[] lead = new int
                [data.stream().mapToInt(line -> line.cells().size()).max().orElse(0)];
        for (Line line : data) {
            for (int column = 0; column < line.cells().size(); column++) {
                String cell = line.cells().get(column);
                lead[column] +=
                        Notation.isNumber(cell) ? -1 : MISSING.matcher(cell).matches() ? 0 : 1;
            }
        }
        return IntStream.range(0, lead.length)
                .filter(column -> lead[column] > 0)
                .boxed()
                .toList();
    }

    private static long numbersIn(Line line) {
        return line.cells().stream().filter(Notation::isNumber).count();
    }
}
