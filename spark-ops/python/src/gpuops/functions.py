"""The SQL functions, with their optional arguments as keywords. Indices and dimensions count from 1.

Data is a column, a column's name, or a constant such as a NumPy array. What is left as None has SQL's default.

    pairs.select(gpu_matmul("a", "b", transpose="TN", c="bias"))
"""

from __future__ import annotations

from pyspark.sql import Column
from pyspark.sql.functions import call_function, lit

from gpuops._columns import Data, data, named

__all__ = [
    "gpu_atomic",
    "gpu_backend",
    "gpu_kernel",
    "gpu_kernel_report",
    "gpu_lstsq",
    "gpu_matmul",
    "gpu_matmul_strided",
    "gpu_matmul_strided_sum",
    "gpu_matmul_sum",
    "gpu_reduce",
    "gpu_scatter",
    "gpu_solve",
    "gpu_sort",
    "gpu_sort_with_indices",
    "gpu_transpose",
]

_WORDS = {"op", "transpose", "overflow", "layout", "direction", "singular"}


def _call(function: str, arguments: dict[str, Data | None]) -> Column:
    """``arguments`` are the caller's ``locals()``, which are in the order of its parameters. Keywords are options."""
    columns = []
    required = globals()[function].__code__.co_argcount
    for place, (name, value) in enumerate(arguments.items()):
        column = lit(value) if value is None or name in _WORDS else data(value)
        if place < required:
            columns.append(column)
        elif value is not None:
            columns.append(named(name, column))
    return call_function(function, *columns)


def gpu_matmul(
    a: Data,
    b: Data,
    *,
    alpha: complex | None = None,
    transpose: str | None = None,
    c: Data | None = None,
    beta: complex | None = None,
    unsigned: bool | None = None,
    overflow: str | None = None,
) -> Column:
    """``alpha * op(a) * op(b) + beta * c`` for each row, with the shapes of ``numpy.matmul``.

    Args:
        a, b: Vectors, matrices as arrays of their rows, or arrays of matrices.
        transpose: Two letters for a and b, each N, T, or C for the conjugate transpose. The default is "NN".
        alpha, beta: Numbers. Both are 1 by default.
        c: What to add, times beta.
        unsigned: Whether to read the bits of integers as unsigned.
        overflow: For integers, "error", "wrap" or "saturate". The default is "error" in ANSI mode, else "wrap".

    Example:
        >>> spark.range(1).select(gpu_matmul([[1, 2], [3, 4]], [10, 1], transpose="TN")).first()[0]
        [13, 24]
    """
    return _call("gpu_matmul", locals())


def gpu_matmul_sum(
    a: Data,
    b: Data,
    *,
    alpha: complex | None = None,
    transpose: str | None = None,
    c: Data | None = None,
    beta: complex | None = None,
    unsigned: bool | None = None,
    overflow: str | None = None,
) -> Column:
    """The aggregate sum of ``gpu_matmul`` over the rows of a group, such as X'X. It skips rows that are NULL.

    Args:
        a, b: Vectors, matrices as arrays of their rows, or arrays of matrices.
        transpose: Two letters for a and b, each N, T, or C for the conjugate transpose. The default is "NN".
        alpha, beta: Numbers. Both are 1 by default.
        c: What to add, times beta.
        unsigned: Whether to read the bits of integers as unsigned.
        overflow: For integers, "error", "wrap" or "saturate". The default is "error" in ANSI mode, else "wrap".

    Example:
        >>> rows = spark.createDataFrame([([[1, 2]],), ([[3, 4]],)], "x array<array<int>>")
        >>> rows.agg(gpu_matmul_sum("x", "x", transpose="TN")).first()[0]
        [[10, 14], [14, 20]]
    """
    return _call("gpu_matmul_sum", locals())


def gpu_matmul_strided(
    a: Data,
    b: Data,
    m: Column | str | int,
    n: Column | str | int,
    k: Column | str | int,
    *,
    alpha: complex | None = None,
    transpose: str | None = None,
    c: Data | None = None,
    beta: complex | None = None,
    unsigned: bool | None = None,
    overflow: str | None = None,
    layout: str | None = None,
    stride_a: int | None = None,
    stride_b: int | None = None,
) -> Column:
    """The products of the matrices in two flat arrays, as one flat array.

    Args:
        a, b: Flat arrays, each of one matrix or several.
        m, n, k: Each product is m by k times k by n. They may be columns.
        layout: "row" (the default) or "column": the order of a matrix's elements.
        stride_a, stride_b: The elements from one matrix to the next. With 0, one matrix serves for all.
        transpose: Two letters for a and b, each N, T, or C for the conjugate transpose. The default is "NN".
        alpha, beta: Numbers. Both are 1 by default.
        c: What to add, times beta.
        unsigned: Whether to read the bits of integers as unsigned.
        overflow: For integers, "error", "wrap" or "saturate". The default is "error" in ANSI mode, else "wrap".

    Example:
        >>> spark.range(1).select(gpu_matmul_strided([1, 2, 3, 4], [10, 100], 1, 1, 2)).first()[0]
        [210, 430]
    """
    return _call("gpu_matmul_strided", locals())


def gpu_matmul_strided_sum(
    a: Data,
    b: Data,
    m: Column | str | int,
    n: Column | str | int,
    k: Column | str | int,
    *,
    alpha: complex | None = None,
    transpose: str | None = None,
    c: Data | None = None,
    beta: complex | None = None,
    unsigned: bool | None = None,
    overflow: str | None = None,
    layout: str | None = None,
    stride_a: int | None = None,
    stride_b: int | None = None,
) -> Column:
    """The aggregate sum of all matrices of ``gpu_matmul_strided`` over the rows of a group.

    Args:
        a, b: Flat arrays, each of one matrix or several.
        m, n, k: Each product is m by k times k by n. They may be columns.
        layout: "row" (the default) or "column": the order of a matrix's elements.
        stride_a, stride_b: The elements from one matrix to the next. With 0, one matrix serves for all.
        transpose: Two letters for a and b, each N, T, or C for the conjugate transpose. The default is "NN".
        alpha, beta: Numbers. Both are 1 by default.
        c: What to add, times beta.
        unsigned: Whether to read the bits of integers as unsigned.
        overflow: For integers, "error", "wrap" or "saturate". The default is "error" in ANSI mode, else "wrap".

    Example:
        >>> rows = spark.createDataFrame([([1, 2],), ([3, 4],)], "x array<int>")
        >>> rows.agg(gpu_matmul_strided_sum("x", "x", 2, 2, 1)).first()[0]
        [10, 14, 14, 20]
    """
    return _call("gpu_matmul_strided_sum", locals())


def gpu_lstsq(x: Data, y: Data, *, ridge: float | None = None, singular: str | None = None) -> Column:
    """An aggregate: the weights w that minimize ``|X @ w - y|² + ridge * |w|²`` over a group's rows, by QR.

    Args:
        x: A row's features, as a vector. Add a 1 for an intercept.
        y: A row's target, as a number.
        ridge: The penalty, which is 0 by default.
        singular: "error" (the default), or "null" to give NULL where a feature depends on the others.

    Example:
        >>> rows = spark.createDataFrame([([2, 0], 6), ([0, 4], 2)], "x array<int>, y int")
        >>> rows.select(gpu_lstsq("x", "y")).first()[0]
        [3.0, 0.5]
    """
    return _call("gpu_lstsq", locals())


def gpu_solve(a: Data, b: Data, *, singular: str | None = None) -> Column:
    """The x with ``a @ x == b``, for each row.

    Args:
        a: A square matrix. A constant one is factored once, not for each row.
        b: A vector, or a matrix whose columns are right sides.
        singular: "error" (the default), or "null" to give NULL for a singular a.

    Example:
        >>> spark.range(1).select(gpu_solve([[0, 2], [4, 1]], [6, 7])).first()[0]
        [1.0, 3.0]
    """
    return _call("gpu_solve", locals())


def gpu_transpose(a: Data, *, conjugate: bool | None = None) -> Column:
    """Swaps the last two dimensions.

    Args:
        a: A matrix, or a deeper array.
        conjugate: Whether to negate the imaginary parts too.

    Example:
        >>> spark.range(1).select(gpu_transpose([[1, 2, 3], [4, 5, 6]])).first()[0]
        [[1, 4], [2, 5], [3, 6]]
    """
    return _call("gpu_transpose", locals())


def gpu_reduce(op: str, a: Data, *, dim: int | None = None) -> Column:
    """Combines the elements of each row's array. It skips NULLs.

    Args:
        op: "add", "mul", "min", "max", "and", "or" or "xor".
        a: An array of any depth.
        dim: The dimension to combine along. By default it combines all elements.

    Example:
        >>> spark.range(1).select(gpu_reduce("add", [[1, 2], [3, 4]], dim=1)).first()[0]
        [4, 6]
    """
    return _call("gpu_reduce", locals())


def gpu_sort(
    a: Data, *, dim: int | None = None, direction: str | None = None, k: int | None = None, unsigned: bool | None = None
) -> Column:
    """Sorts each row's array along one dimension, stably.

    Args:
        a: An array of any depth, of numbers, booleans, dates, timestamps or strings.
        dim: The dimension to sort along. The default is the first whose size is not 1.
        direction: "ascend" (the default) or "descend".
        k: Keeps only the first k of each line.
        unsigned: Whether to read the bits of integers as unsigned.

    Example:
        >>> spark.range(1).select(gpu_sort([20, 30, 10], direction="descend", k=2)).first()[0]
        [30, 20]
    """
    return _call("gpu_sort", locals())


def gpu_sort_with_indices(
    a: Data, *, dim: int | None = None, direction: str | None = None, k: int | None = None, unsigned: bool | None = None
) -> Column:
    """``struct<values, indices>``: what ``gpu_sort`` gives, and each value's old place.

    Args:
        a: An array of any depth, of numbers, booleans, dates, timestamps or strings.
        dim: The dimension to sort along. The default is the first whose size is not 1.
        direction: "ascend" (the default) or "descend".
        k: Keeps only the first k of each line.
        unsigned: Whether to read the bits of integers as unsigned.

    Example:
        >>> spark.range(1).select(gpu_sort_with_indices([30, 10, 20])).first()[0]
        Row(values=[10, 20, 30], indices=[2, 3, 1])
    """
    return _call("gpu_sort_with_indices", locals())


def gpu_atomic(
    op: str,
    target: Data,
    operands: Data,
    *,
    indices: Data | None = None,
    compare: Data | None = None,
    unsigned: bool | None = None,
) -> Column:
    """Updates each row's array. Gives ``struct<values, old>``: the new array, and what each update found.

    Args:
        op: "add", "sub", "min", "max", "inc", "dec", "exch", "cas", "and", "or" or "xor".
        target: The array to update.
        operands: One for each update, or a number for all.
        indices: Which element each update goes to. By default, each element gets one.
        compare: For "cas", what an element must be to be replaced.
        unsigned: Whether to read the bits of integers as unsigned.

    Example:
        >>> spark.range(1).select(gpu_atomic("max", [1, 9, -4], 5)).first()[0]
        Row(values=[5, 9, 5], old=[1, 9, -4])
    """
    return _call("gpu_atomic", locals())


def gpu_scatter(
    op: str, index: Data, value: Data, size: int, *, initial: Data | None = None, unsigned: bool | None = None
) -> Column:
    """The aggregate in which all rows of a group update one array: a GROUP BY that shuffles no rows.

    Args:
        op: "add", "sub", "min", "max", "inc", "dec", "and", "or" or "xor".
        index: The slot that a row updates.
        value: A number or a vector.
        size: The number of slots.
        initial: What the slots begin with: one value for all, or an array.
        unsigned: Whether to read the bits of integers as unsigned.

    Example:
        >>> rows = spark.createDataFrame([(1, 10), (3, 20), (1, 5)], "slot int, n int")
        >>> rows.agg(gpu_scatter("add", "slot", "n", 3)).first()[0]
        [15, 0, 20]
    """
    return _call("gpu_scatter", locals())


def gpu_kernel(
    expr: Column, *, fmad: bool | None = None, threads: int | None = None, blocks: int | None = None
) -> Column:
    """What ``expr`` gives, computed by one compiled kernel.

    Args:
        expr: A column expression of numbers, booleans, arrays and structs.
        fmad: Whether a GPU may fuse a multiplication with an addition, which changes the last bits.
        threads, blocks: The launch's shape on a GPU. The defaults suit nearly all kernels.

    Example:
        >>> from pyspark.sql.functions import expr
        >>> spark.range(1).select(gpu_kernel(expr("transform(array(1, 2, 3), v -> v * v + id)"))).first()[0]
        [1, 4, 9]
    """
    return _call("gpu_kernel", locals())


def gpu_kernel_report(
    expr: Column, *, fmad: bool | None = None, threads: int | None = None, blocks: int | None = None
) -> Column:
    """The CUDA source, launch shape, registers and spills of ``gpu_kernel(expr)``, as text.

    Args:
        expr: A column expression of numbers, booleans, arrays and structs.
        fmad: Whether a GPU may fuse a multiplication with an addition, which changes the last bits.
        threads, blocks: The launch's shape on a GPU. The defaults suit nearly all kernels.

    Example:
        >>> from pyspark.sql.functions import col
        >>> "* 2.5;" in spark.range(1).select(gpu_kernel_report(col("id") * 2.5)).first()[0]
        True
    """
    return _call("gpu_kernel_report", locals())


def gpu_backend() -> Column:
    """``cuda`` or ``cpu``: the back end of the task that evaluates it.

    Example:
        >>> spark.range(1).select(gpu_backend()).first()[0] in ("cuda", "cpu")
        True
    """
    return _call("gpu_backend", locals())
