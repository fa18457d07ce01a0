// Adds rows to the triangular factors of QR factorizations. TriangularFactor.java describes the method and the layout.
#include "runtime.cuh"

// One block's work: to add the rows from `first` to `end` to a factor.
struct Update {
    Index first;
    Index end;
    double* factor;
    Index isNew;
    // How many rows of the matrix they stand for.
    Index rows;
};

struct Updates {
    Batch x;
    Batch y;
    // If it is not null, the rows are those of these factors, back to back, and not those of x and y.
    const double* pieces;
    const Update* updates;
    Index count;
    Index columns;
    // How many rows a block stages in shared memory at a time.
    Index stagedRows;

    __device__ int rowStart(int row) const { return row * int(columns) - row * (row - 1) / 2; }
    __device__ int length() const { return rowStart(int(columns)) + 1; }

    __device__ double element(Index row, int column) const {
        if (pieces == nullptr) return column + 1 < columns ? x.at<const double>(row)[column] : *y.at<const double>(row);
        int line = int(row % columns);
        return column < line ? 0 : pieces[row / columns * length() + rowStart(line) + column - line];
    }
};

// Staged rows. Each thread works on its own columns, so a warp reads one row at a time.
struct Stage {
    double* elements;
    int columns;
    int rows;

    __device__ double& at(int row, int column) const { return elements[row * columns + column]; }

    // The norm of a column with `head` above it. The scale keeps the squares from overflowing or underflowing.
    __device__ double norm(double head, int column) const {
        double greatest = head;
        for (int row = 0; row < rows; row++) greatest = fmax(greatest, fabs(at(row, column)));
        double scale = greatest > 0x1p400 ? 0x1p-600 : greatest < 0x1p-400 ? 0x1p600 : 1;
        double square = head * scale * (head * scale);
        for (int row = 0; row < rows; row++) square += at(row, column) * scale * (at(row, column) * scale);
        return sqrt(square) / scale;
    }

    // Zeroes one column, given its row of the factor from the diagonal on. All threads of the block must call it.
    __device__ void reflect(int column, double* line) const {
        double head = line[0];
        double length = norm(head, column);
        double divisor = head + length;
        __syncthreads();
        if (length == 0) return;
        for (int row = threadIdx.x; row < rows; row += blockDim.x) at(row, column) /= divisor;
        if (threadIdx.x == 0) line[0] = length;
        __syncthreads();
        for (int other = column + 1 + threadIdx.x; other < columns; other += blockDim.x) {
            double step = line[other - column];
            for (int row = 0; row < rows; row++) step += at(row, column) * at(row, other);
            step *= divisor / length;
            line[other - column] = step - line[other - column];
            for (int row = 0; row < rows; row++) at(row, other) -= step * at(row, column);
        }
        __syncthreads();
    }
};

extern "C" __global__ void __launch_bounds__(256, leastBlocks) addRows(const Updates call) {
    extern __shared__ double staged[];
    int columns = int(call.columns);
    for (Index item = blockIdx.x; item < call.count; item += gridDim.x) {
        Update update = call.updates[item];
        for (int i = threadIdx.x; update.isNew && i < call.length(); i += blockDim.x) update.factor[i] = 0;
        for (Index first = update.first; first < update.end; first += call.stagedRows) {
            Stage stage{staged, columns, int(min(call.stagedRows, update.end - first))};
            for (int i = threadIdx.x; i < stage.rows * columns; i += blockDim.x) {
                staged[i] = call.element(first + i / columns, i % columns);
            }
            __syncthreads();
            for (int column = 0; column < columns; column++) {
                stage.reflect(column, update.factor + call.rowStart(column));
            }
        }
        if (threadIdx.x == 0) update.factor[call.length() - 1] += update.rows;
    }
}
