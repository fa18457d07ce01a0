"""NumPy arrays, pandas columns and lists as Arrow's nested lists."""

import math
from typing import Any, Literal, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pandas import isna

Unsigned: TypeAlias = Literal["widen", "bits"]

_NUMBERS = (int, float, complex, np.number, np.bool_)
_MOST_ROW_BYTES = 2**31 - 1
UINT64 = pa.decimal128(20, 0)


def to_arrow(name: str, array: Any, unsigned: Unsigned) -> pa.Array:
    """Nested lists, with an entry for each index of the first axis. An array of Arrow's stays as it is."""
    if isinstance(array, pa.Array):
        return array
    values = _flat(name, np.ascontiguousarray(array, array.dtype.newbyteorder("=")).reshape(-1), unsigned)
    for axis in reversed(range(1, array.ndim)):
        offsets = np.arange(math.prod(array.shape[:axis]) + 1) * array.shape[axis]
        values = pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), values)
    return values


def as_column(name: str, given: Any, unsigned: Unsigned) -> Any:
    """A NumPy array if it is rectangular, and otherwise Arrow's nested lists."""
    _require_unmasked(name, [given])
    try:
        array = np.asarray(given)
    except ValueError:
        return _ragged(name, list(given), unsigned)
    if array.dtype == object and array.ndim > 0:
        cells = list(array)
        if any(map(_is_list, cells)):
            shapes = {cell.shape if type(cell) is np.ndarray else None for cell in cells}
            is_even = len(shapes) == 1 and None not in shapes and all(cell.dtype != object for cell in cells)
            return _rectangular(name, np.stack(cells)) if is_even else _ragged(name, cells, unsigned)
        if all(isinstance(cell, str) for cell in cells) or all(isinstance(cell, _NUMBERS) for cell in cells):
            array = np.array(cells)
    return _rectangular(name, array)


def _require_unmasked(name: str, arrays: list[Any]) -> None:
    if any(map(np.ma.is_masked, arrays)):
        raise ValueError(f"[GPUOPS_NULL_ELEMENT] from_numpy: {name} has masked elements. Fill them first.")


def _is_list(cell: Any) -> bool:
    return isinstance(cell, list | tuple) or getattr(cell, "ndim", 0) > 0


def _ragged(name: str, cells: list[Any], unsigned: Unsigned) -> pa.Array:
    # pandas marks a missing cell with None, NaN or NA.
    missing = [not _is_list(cell) and isna(cell) is True for cell in cells]
    lists = [cell for cell, is_missing in zip(cells, missing, strict=True) if not is_missing]
    if not all(map(_is_list, lists)):
        raise ValueError(f"[GPUOPS_RAGGED_ARRAY] from_numpy: {name} has both lists and single values at one depth.")
    _require_unmasked(name, lists)
    offsets = np.cumsum([0] + [0 if is_missing else len(cell) for cell, is_missing in zip(cells, missing, strict=True)])
    if offsets[-1] > _MOST_ROW_BYTES:
        raise ValueError(f"[GPUOPS_TOO_LARGE] from_numpy: {name} is ragged, and has more than 2**31 - 1 elements.")
    filled = [cell for cell in lists if len(cell)] or lists
    if all(isinstance(cell, np.ndarray) and cell.shape[1:] == filled[0].shape[1:] for cell in filled):
        entries: Any = np.concatenate(filled)
    else:
        entries = np.fromiter((entry for cell in filled for entry in cell), object, offsets[-1])
    values = to_arrow(name, as_column(name, entries if len(entries) else np.zeros(0), unsigned), unsigned)
    return pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), values, mask=pa.array(missing))


def _rectangular(name: str, array: NDArray[Any]) -> NDArray[Any]:
    if array.ndim == 0:
        raise ValueError(f"[GPUOPS_SHAPE_MISMATCH] from_numpy: {name} is a single value, with no axis to make rows of.")
    if math.prod(array.shape[1:]) * array.itemsize > _MOST_ROW_BYTES:
        raise ValueError(f"[GPUOPS_TOO_LARGE] from_numpy: a row of {name} is {array.shape[1:]}, which is past 2 GiB.")
    return array


def _flat(name: str, flat: NDArray[Any], unsigned: Unsigned) -> pa.Array:
    kind, size = flat.dtype.kind, flat.itemsize
    if kind == "u" and unsigned == "bits":
        return pa.array(flat.view(f"i{size}"))
    if kind == "u":
        return pa.array(flat).cast(UINT64) if size == 8 else pa.array(flat.astype(f"i{2 * size}"))
    if kind == "f" and size <= 8:
        return pa.array(flat.astype(f"f{max(4, size)}", copy=False))
    if kind == "c" and size <= 16:
        return pa.StructArray.from_arrays([pa.array(flat.real), pa.array(flat.imag)], ["re", "im"])
    if kind in "biU":
        return pa.array(flat)
    raise TypeError(f"[GPUOPS_UNSUPPORTED_TYPE] {name} has the dtype {flat.dtype}. Numbers, booleans and text convert.")
