package dev.gpuops.spark.io.mat;

import dev.gpuops.spark.io.BufferOwner;
import dev.gpuops.spark.io.ReadErrors;
import dev.gpuops.spark.io.mat.MatVariables.MatElements;
import dev.gpuops.spark.io.mat.MatVariables.MatVariable;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.function.IntToLongFunction;
import java.util.stream.IntStream;

/**
 * Reads the numbers or text of an array in a MAT-file of version 5 to 7. The stream must be positioned just after the
 * array's name.
 */
record Mat5Elements(Mat5Stream in, MatVariable variable, BufferOwner memory) {
    MatElements read(boolean isSparse) throws IOException {
        Mat5Numbers first = next();
        if (variable.type().equals("char")) {
            return text(first);
        }
        // Octave gives a sparse logical array the class of a dense one. Only the row indices, which come first as
        // int32, show that it is sparse.
        boolean isLogical = variable.type().equals("logical");
        if (!isSparse && !(isLogical && first.type() == Mat5Numbers.INT32)) {
            return values(first, variable.elements());
        }
        Mat5Numbers starts = require(next(), variable.sizes().get(1) + 1);
        long entries = starts.whole(Math.toIntExact(variable.sizes().get(1)));
        require(first, entries);
        Mat5Numbers stored = next();
        // MATLAB stores each value of a sparse logical array in one byte, but tags the data as double.
        boolean isBytes = isLogical && stored.count() < entries;
        return MatElements.sparse(
                variable.sizes().get(0),
                (column, part) -> starts.whole((int) column),
                (entry, part) -> first.whole((int) entry),
                values(isBytes ? new Mat5Numbers(Mat5Numbers.UINT8, stored.data()) : stored, entries));
    }

    private MatElements values(Mat5Numbers real, long count) throws IOException {
        IntToLongFunction re = require(real, count).as(variable.type());
        IntToLongFunction im = variable.isComplex() ? require(next(), count).as(variable.type()) : re;
        return (index, part) -> (part == 0 ? re : im).applyAsLong(Math.toIntExact(index));
    }

    /**
     * Decodes a char array. Its sizes count UTF-16 code units if MATLAB wrote it, code points if SciPy did, and bytes
     * if Octave did and the text has several rows.
     */
    private MatElements text(Mat5Numbers stored) {
        if (stored.count() == 0) {
            return (index, part) -> ' ';
        }
        if (stored.type() != Mat5Numbers.UTF8
                || IntStream.range(0, stored.count())
                        .allMatch(i -> stored.data().get(i) >= 0)) {
            require(stored, variable.elements());
            return (index, part) -> stored.whole((int) index);
        }
        int[] characters;
        if (stored.count() == variable.elements()) {
            characters = decodeEachRow(stored);
        } else {
            String text = StandardCharsets.UTF_8.decode(stored.data()).toString();
            characters = (text.length() == variable.elements() ? text.chars() : text.codePoints()).toArray();
            requireCount(characters.length, variable.elements());
        }
        return (index, part) -> characters[(int) index];
    }

    /** Decodes each row from UTF-8 separately. A row with fewer characters than bytes is padded with blanks. */
    private int[] decodeEachRow(Mat5Numbers bytes) {
        int rows = Math.toIntExact(variable.sizes().get(0));
        int[] characters = new int[bytes.count()];
        Arrays.fill(characters, ' ');
        byte[] line = new byte[characters.length / rows];
        for (int row = 0; row < rows; row++) {
            for (int column = 0; column < line.length; column++) {
                line[column] = bytes.data().get(column * rows + row);
            }
            int[] decoded =
                    new String(line, StandardCharsets.UTF_8).codePoints().toArray();
            for (int column = 0; column < decoded.length; column++) {
                characters[column * rows + row] = decoded[column];
            }
        }
        return characters;
    }

    private Mat5Numbers next() throws IOException {
        Mat5Stream.Tag tag = in.tag();
        return new Mat5Numbers(tag.type(), in.large(tag, memory));
    }

    private static Mat5Numbers require(Mat5Numbers numbers, long count) {
        requireCount(numbers.count(), count);
        return numbers;
    }

    private static void requireCount(long found, long claimed) {
        if (found < claimed || claimed < 0) {
            throw ReadErrors.corrupt("it has %d elements where its sizes claim %d", found, claimed);
        }
    }
}
