package dev.gpuops.qr;

/**
 * Updates R, the triangular factor of a matrix's QR factorization, as rows are added to the matrix. It uses Householder
 * reflections on R with a block of rows below it, so R'R is the matrix's Gram matrix without that ever being formed.
 * {@code triangles.cu} is the GPU counterpart.
 *
 * <p>A factor is stored as doubles: the rows of R from the diagonal on, which is never negative, and then the number of rows
 * that the matrix has. All zeros stand for no rows.
 */
public final class TriangularFactor {
    /** A few rows of this many must fit a GPU's shared memory. */
    public static final int MOST_COLUMNS = 1025;

    private static final int BLOCK_ROWS = 64;

    private final int columns;

    /** The rows that have not been reflected into the factor yet, by column. */
    private final double[][] block;

    private double[] factor = {};
    private int pending;

    public TriangularFactor(int columns) {
        this.columns = columns;
        this.block = new double[columns][BLOCK_ROWS];
    }

    /** The number of doubles in the factor of a matrix with so many columns. */
    public static int length(int columns) {
        return rowStart(columns, columns) + 1;
    }

    /** The inverse of {@link #length}. */
    public static int columnsOf(int length) {
        return (int) Math.sqrt(2.0 * (length - 1));
    }

    /** Where a row's diagonal element is. */
    public static int rowStart(int columns, int row) {
        return row * columns - row * (row - 1) / 2;
    }

    /** Begins to add rows to a factor, in place. It is up to date after {@link #flush}. */
    public void open(double[] target) {
        factor = target;
    }

    public void addRow(double[] row) {
        for (int column = 0; column < columns; column++) {
            block[column][pending] = row[column];
        }
        factor[factor.length - 1]++;
        if (++pending == BLOCK_ROWS) {
            flush();
        }
    }

    /** Adds all rows of another factor's matrix. */
    public void addFactor(double[] other) {
        double[] row = new double[columns];
        for (int line = 0; line < columns; line++) {
            System.arraycopy(other, rowStart(columns, line), row, line, columns - line);
            addRow(row);
            row[line] = 0;
        }
        factor[factor.length - 1] += other[other.length - 1] - columns;
    }

    public void flush() {
        for (int column = 0; column < columns && pending > 0; column++) {
            reflect(column);
        }
        pending = 0;
    }

    /**
     * Zeroes one column of the block. The reflection takes the diagonal element a to {@code -norm}, which avoids
     * cancellation, and the row of R is then negated.
     */
    private void reflect(int column) {
        double[] below = block[column];
        int diagonal = rowStart(columns, column);
        double norm = normOf(factor[diagonal], below);
        if (norm == 0) {
            return;
        }
        double divisor = factor[diagonal] + norm;
        for (int row = 0; row < pending; row++) {
            below[row] /= divisor;
        }
        double weight = divisor / norm;
        factor[diagonal] = norm;
        for (int other = column + 1; other < columns; other++) {
            double[] target = block[other];
            double step = weight * (factor[diagonal + other - column] + dot(below, target));
            factor[diagonal + other - column] = step - factor[diagonal + other - column];
            subtract(target, step, below);
        }
    }

    /** The norm of a column, whose squares may overflow or underflow. */
    private double normOf(double head, double[] below) {
        double square = head * head + dot(below, below);
        if (square > 0x1p-900 && square < 0x1p900) {
            return Math.sqrt(square);
        }
        double norm = head;
        for (int row = 0; row < pending; row++) {
            norm = Math.hypot(norm, below[row]);
        }
        return norm;
    }

    private double dot(double[] a, double[] b) {
        double first = 0;
        double second = 0;
        double third = 0;
        double fourth = 0;
        int row = 0;
        for (; row + 4 <= pending; row += 4) {
            first += a[row] * b[row];
            second += a[row + 1] * b[row + 1];
            third += a[row + 2] * b[row + 2];
            fourth += a[row + 3] * b[row + 3];
        }
        for (; row < pending; row++) {
            first += a[row] * b[row];
        }
        return (first + second) + (third + fourth);
    }

    private void subtract(double[] target, double times, double[] source) {
        for (int row = 0; row < pending; row++) {
            target[row] -= times * source[row];
        }
    }
}
