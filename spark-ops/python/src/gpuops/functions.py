"""The SQL functions, with their optional arguments as keywords. Indices and dimensions count from 1.

Data is a column, a column's name, or a constant such as a NumPy array. What is left as None has SQL's default.

    pairs.select(gpu_matmul("a", "b", transpose="TN", c="bias"))
"""

from pyspark.sql import Column
from pyspark.sql.functions import call_function, lit

from gpuops._columns import Data, data, named

__all__ = [
    "gpu_atomic",
    "gpu_backend",
    "gpu_kernel",
    "gpu_kernel_report",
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
    """``alpha * op(a) * op(b) + beta * c`` for each row, with the shapes of ``numpy.matmul``."""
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
    """The aggregate sum of ``gpu_matmul``."""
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
    """The products of the m by k matrices in the flat array a, and the k by n matrices in b."""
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
    """The aggregate sum of all matrices of ``gpu_matmul_strided``."""
    return _call("gpu_matmul_strided_sum", locals())


def gpu_solve(a: Data, b: Data, *, singular: str | None = None) -> Column:
    """The x with ``a @ x == b``, for a vector or a matrix b. ``singular="null"`` gives NULL for a singular a."""
    return _call("gpu_solve", locals())


def gpu_transpose(a: Data, *, conjugate: bool | None = None) -> Column:
    """Swaps the last two dimensions."""
    return _call("gpu_transpose", locals())


def gpu_reduce(op: str, a: Data, *, dim: int | None = None) -> Column:
    """Combines all elements of an array, or those along ``dim``, by add, mul, min, max, and, or or xor."""
    return _call("gpu_reduce", locals())


def gpu_sort(
    a: Data, *, dim: int | None = None, direction: str | None = None, k: int | None = None, unsigned: bool | None = None
) -> Column:
    """Sorts an array of any depth along one dimension, stably. With ``k``, it gives the first k of each line."""
    return _call("gpu_sort", locals())


def gpu_sort_with_indices(
    a: Data, *, dim: int | None = None, direction: str | None = None, k: int | None = None, unsigned: bool | None = None
) -> Column:
    """The same as ``struct<values, indices>``, with each value's old place."""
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
    """Updates each row's array, and gives ``struct<values, old>``."""
    return _call("gpu_atomic", locals())


def gpu_scatter(
    op: str, index: Data, value: Data, size: int, *, initial: Data | None = None, unsigned: bool | None = None
) -> Column:
    """The aggregate in which all rows of a group update one array of ``size`` slots: numbers, or vectors."""
    return _call("gpu_scatter", locals())


def gpu_kernel(
    expr: Column, *, fmad: bool | None = None, threads: int | None = None, blocks: int | None = None
) -> Column:
    """What ``expr`` gives, computed by one compiled kernel."""
    return _call("gpu_kernel", locals())


def gpu_kernel_report(
    expr: Column, *, fmad: bool | None = None, threads: int | None = None, blocks: int | None = None
) -> Column:
    """That kernel's CUDA source, launch shape, registers and spills, as text."""
    return _call("gpu_kernel_report", locals())


def gpu_backend() -> Column:
    """``cuda`` or ``cpu``: the back end of the task that evaluates it."""
    return _call("gpu_backend", locals())
