"""NumPy arrays to a DataFrame and back, through Arrow."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as sql
from pyspark.sql.pandas.types import from_arrow_type
from pyspark.sql.types import StructField, StructType

from gpuops import _progress
from gpuops._columns import require_data_frame
from gpuops._to_arrow import UINT64, Unsigned, as_column, to_arrow

# The shape of a row, for arrays that have no element to show it.
_SHAPE = "gpuops.shape"
# Spark makes a task of each batch of a large table.
_BATCH_BYTES = 8 << 20
# Spark takes a table at one go, so a large one is sent in pieces, between which the progress shows.
_BATCHES_PER_PIECE = 16


def from_numpy(spark: SparkSession, /, *, unsigned: Unsigned = "widen", **arrays: ArrayLike) -> DataFrame:
    """A column for each array, and a row for each index of the first axis, in order.

    An array may also be a pandas column with an array in each cell, or lists of any lengths. A missing one is NULL.
    Complex numbers become ``struct<re, im>``. Unsigned integers are widened so that their values stay right, unless
    ``unsigned="bits"`` keeps their bits in the signed type of the same size.

        pairs = gpuops.from_numpy(spark, a=np.ones((1000, 4, 3)), b=np.ones((1000, 3, 2)))
    """
    if not hasattr(type(spark), "createDataFrame"):
        raise TypeError(
            f"[GPUOPS_INVALID_ARGUMENT] from_numpy: the first argument is a {type(spark).__name__}, but must be the"
            " session. Name each array, as in from_numpy(spark, v=array)."
        )
    _require_choice("from_numpy", unsigned)
    columns = {name: as_column(name, array, unsigned) for name, array in arrays.items()}
    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values())) != 1:
        raise ValueError(f"[GPUOPS_SHAPE_MISMATCH] from_numpy: needs arrays of one length, but has {lengths}.")
    rows = max(lengths.values())
    size = sum(column.nbytes for column in columns.values())
    step = max(1, _BATCH_BYTES * rows // max(1, size))

    def batch(start: int) -> pa.RecordBatch:
        parts = {name: column[start : start + step] for name, column in columns.items()}
        return pa.record_batch({name: to_arrow(name, part, unsigned) for name, part in parts.items()})

    shapes = {name: list(getattr(column, "shape", ())[1:]) for name, column in columns.items()}
    starts = np.arange(0, max(1, rows), step)
    pieces = []
    with _progress.bar("from_numpy", total=size, unit="B", unit_scale=True) as shown:
        for some in np.array_split(starts, max(1, len(starts) // _BATCHES_PER_PIECE)):
            table = pa.Table.from_batches(map(batch, some))
            fields = [
                StructField(name, from_arrow_type(table[name].type, True), metadata={_SHAPE: shape})
                for name, shape in shapes.items()
            ]
            pieces.append(spark.createDataFrame(table, StructType(fields)))
            shown.update(size * len(table) // max(1, rows))
    # This merges no partitions. Without it, the optimizer would compute a small table on the driver, row by row.
    return _union(pieces).coalesce(max(1, rows))


def to_numpy(df: DataFrame, column: Column | str, *, unsigned: Unsigned = "widen") -> NDArray[Any]:
    """Collects a column into one array, whose first axis is the rows. They must have one shape, and no NULL.

    ``unsigned="bits"`` reads integers as unsigned ones of the same size. MLlib's vectors and matrices become dense.

        products = gpuops.to_numpy(pairs, gpu_matmul("a", "b"))
    """
    require_data_frame("to_numpy", "df", df)
    _require_choice("to_numpy", unsigned)
    selected = df.select(column)
    if len(selected.columns) != 1:
        raise ValueError(f"[GPUOPS_INVALID_ARGUMENT] to_numpy: takes one column, but has {selected.columns}.")
    field = selected.schema[0]
    with _progress.of_tasks("to_numpy", df.sparkSession):
        values = _collect(selected)
    shape = [len(values)]
    known = field.metadata.get(_SHAPE, [])
    while pa.types.is_list(values.type) or pa.types.is_large_list(values.type):
        sizes = pc.unique(pc.list_value_length(_without_nulls(field.name, values))).to_pylist()
        if len(sizes) > 1:
            raise ValueError(
                f"[GPUOPS_RAGGED_ARRAY] to_numpy: {field.name} has lengths from {min(sizes)} to {max(sizes)} along "
                f"axis {len(shape)}."
            )
        shape.append((sizes or known[len(shape) - 1 :] or [0])[0])
        values = pc.list_flatten(values)
    flat = _elements(field.name, values)
    if unsigned == "bits" and flat.dtype.kind == "i":
        flat = flat.view(f"u{flat.itemsize}")
    return np.require(flat, requirements="W").reshape(shape)


def _collect(selected: DataFrame) -> pa.ChunkedArray:
    """Its one column, with MLlib's vectors and matrices as lists."""
    kind = type(selected.schema[0].dataType).__name__
    if kind == "VectorUDT":
        from pyspark.ml.functions import vector_to_array  # It is slow to import.

        vectors = selected.toDF("vector")
        selected = vectors.select(sql.when(vectors.vector.isNotNull(), vector_to_array(vectors.vector)))
    elif kind == "MatrixUDT":
        rows = [None if matrix is None else matrix.toArray().tolist() for (matrix,) in selected.collect()]
        return pa.chunked_array([rows], pa.list_(pa.list_(pa.float64())))
    return selected.toArrow().column(0)


def _union(pieces: list[DataFrame]) -> DataFrame:
    half = len(pieces) // 2
    return _union(pieces[:half]).union(_union(pieces[half:])) if half else pieces[0]


def _elements(name: str, values: pa.ChunkedArray) -> NDArray[Any]:
    kind = _without_nulls(name, values).type
    if pa.types.is_struct(kind) and [field.name for field in kind] == ["re", "im"]:
        real, imaginary = (_elements(name, part) for part in values.flatten())
        joined = real.astype(np.result_type(real, imaginary, np.complex64))
        joined.imag = imaginary
        return joined
    if kind == UINT64 and (len(values) == 0 or 0 <= pc.min(values).as_py() <= pc.max(values).as_py() < 2**64):
        return np.asarray(values.cast(pa.uint64()))
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        return np.asarray(values).astype(str)
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind):
        return np.asarray(values)
    raise TypeError(f"[GPUOPS_UNSUPPORTED_TYPE] to_numpy: {name} holds {kind}. Cast it, or select one of its fields.")


def _without_nulls(name: str, values: pa.ChunkedArray) -> pa.ChunkedArray:
    if values.null_count > 0:
        raise ValueError(f"[GPUOPS_NULL_ELEMENT] to_numpy: {name} holds NULL. Filter or fill it first.")
    return values


def _require_choice(function: str, unsigned: str) -> None:
    if unsigned not in ("widen", "bits"):
        raise ValueError(f"[GPUOPS_INVALID_ARGUMENT] {function}: unsigned must be 'widen' or 'bits', not {unsigned!r}.")
