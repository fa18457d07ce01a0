package dev.gpuops.tests;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.gpuops.examples.BadInput;
import dev.gpuops.examples.Notation;
import dev.gpuops.examples.NumericCsv;
import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Reads numeric CSV files in the varied dialects that people and spreadsheets save. In the test cases, a slash stands
 * for a line break.
 */
class NumericCsvTest {
    private static final double[][] CLEAN = {{1.5, -2, 1234}, {0.25, 5, 6}};
    private static final NumericCsv GUESSING = new NumericCsv(null, null, null);

    @TempDir
    Path folder;

    private final List<String> leftOut = new ArrayList<>();

    private double[][] read(NumericCsv csv, String text, String encoding) throws IOException {
        Path file =
                Files.writeString(folder.resolve("numbers.csv"), text.replace("/", "\r\n"), Charset.forName(encoding));
        return csv.read(file, leftOut::add).toArray(double[][]::new);
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "1.5,-2,1234/0.25,5,6",
                "a,b,c/1.5,-2,1234/0.25,5,6/",
                "Readings, 2026//a,b,c/1.5,-2,1234//,,/0.25,5,6",
                "sep=;/Größe;b;c/1,5;-2;1.234/0,25;5;6",
                "1.5\t-2\t1,234/.25\t+5\t6e0",
                "# saved by NumPy/  1.5e+00  -2  1234/ 0.25   5     6",
                "\"1,5\",\"-2\",\"1 234\",/\"0,25\",\"5\",\"6\",",
                ",0,1,2/0,1.5,-2,1234/1,0.25,5,6",
                "\"\",\"V1\",\"V2\",\"V3\"/\"1\",1.5,-2,1234/\"2\",0.25,5,6",
                ";a;b;c/;1.5;-2;1234/;0.25;5;6"
            })
    void givesTheCleanFilesNumbers(String text) throws IOException {
        for (String encoding : List.of("UTF-8", "UTF-16", "UTF-16LE", "x-UTF-16LE-BOM", "windows-1252")) {
            assertThat(read(GUESSING, text, encoding)).as(encoding).isDeepEqualTo(CLEAN);
        }
        assertThat(read(GUESSING, "\ufeff" + text, "UTF-8")).isDeepEqualTo(CLEAN);
    }

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            quoteCharacter = '`',
            value = {
                "1,2/3,x|line 2, column 2 has 'x'",
                "1,2,3//4,,6|line 3, column 2 has ''",
                "1,2/3|line 2 has 1 cells, but line 1 has 2",
                "5,x/3,4|line 1, column 2 has 'x', which is not a number. If that line is a header",
                "a,b/,2/3,4|line 2, column 1 has ''",
                "5,x/6,y/3,4/1,2|line 1, column 2 has 'x'",
                "5,NA/6,NA/3,4|line 1, column 2 has 'NA'",
                "0,1,2/7,8,9|line 1 may be a header",
                "name,x,y/ann,1,2/bob,3,4/eve,5,six|line 4, column 3 has 'six'",
                "name,x/ann,1/bob/eve,2|line 3 has only text",
                "name,,x/ann,0,5/bob/eve,1,6|line 3 has only text",
                "name,x/ann,1/bob,2/Total,3|line 4 has 'Total', so it may sum up the others",
                "1,2/3,4/2,3,average|line 3 has 'average'",
                "1.234;5|line 1 has 1.234, which may be decimals or thousands",
                "1,5;2/2.5;3|line 2, column 1 has '2.5', which is not a number with a decimal comma",
                "x/1,5/2,25|line 2 may be two numbers",
                ",a/7,1/3,2|line 1 gives the first column no name",
                "//|no line of numbers"
            })
    void namesTheLineAndTheCause(String text, String message) {
        assertThatThrownBy(() -> read(GUESSING, text, "UTF-8"))
                .isInstanceOf(BadInput.class)
                .hasMessageContaining(message);
    }

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            value = {
                "name,a,b,c/ann,1.5,-2,1234/bob,0.25,5,6|name",
                "Readings/day;a;b;c;note/2026-01-01;1,5;-2;1234/2026-01-02;0,25;5;6;late, by 3|day note",
                "kind,a,b,c/total,1.5,-2,1234/total,0.25,5,6|kind",
                "1.5,cat,-2,1234/0.25,dog,5,6|column 2",
                "note,a,b,c/\"two/lines\",1.5,-2,1234/one,0.25,5,6|note",
                "a,b,c,note/1.5,-2,1234,\"a \"\"long\"\"//1,2,3/one\"/0.25,5,6,5\" disk|note",
                ",a,b,c,kind/0,1.5,-2,1234,x/1,0.25,5,6,y|kind"
            })
    void columnsOfTextAreLeftOutAndNamed(String text, String names) throws IOException {
        assertThat(read(GUESSING, text, "UTF-8")).isDeepEqualTo(CLEAN);
        assertThat(String.join(" ", leftOut)).isEqualTo(names);
    }

    @Test
    void optionsSettleWhatTheFileCannot() throws IOException {
        assertThat(read(new NumericCsv(null, null, true), "0,1/7,8", "UTF-8")).isDeepEqualTo(new double[][] {{7, 8}});
        assertThat(read(new NumericCsv(null, null, false), "0,1", "UTF-8")).isDeepEqualTo(new double[][] {{0, 1}});
        assertThat(read(new NumericCsv(';', Notation.COMMA, null), "x/1,234", "UTF-8"))
                .isDeepEqualTo(new double[][] {{1.234}});
    }
}
