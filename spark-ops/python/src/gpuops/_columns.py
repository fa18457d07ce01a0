"""Turns Python's values into the arguments of a SQL function, or says what to pass instead."""

import json
from collections.abc import Sequence
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.pandas.types import from_arrow_type
from pyspark.sql.utils import get_active_spark_context, is_remote

from gpuops._to_arrow import to_arrow

Data: TypeAlias = Column | str | complex | Sequence[Any] | NDArray[Any] | np.generic
"""A column, its name, or a constant: a number, a list, a NumPy array, or an MLlib vector or matrix."""


def data(value: Data) -> Column:
    if isinstance(value, str):
        return sql.col(value)
    if isinstance(value, complex | np.complexfloating):
        return sql.struct(sql.lit(value.real).alias("re"), sql.lit(value.imag).alias("im"))
    if isinstance(value, np.ndarray):
        return data(value[()]) if value.ndim == 0 else _constant(value)
    if isinstance(value, Sequence):
        return sql.array(*(sql.lit(item) if isinstance(item, str) else data(item) for item in value))
    # A column has every attribute, so it is the class that is asked.
    if hasattr(type(value), "toArray"):
        return _constant(cast(Any, value).toArray())
    if isinstance(value, DataFrame) or hasattr(type(value), "to_numpy"):
        raise TypeError(
            f"[GPUOPS_INVALID_ARGUMENT] An argument is a {type(value).__name__}, but must be a column, its name, or a"
            " constant such as a NumPy array."
        )
    return sql.lit(value)


def require_data_frame(function: str, name: str, value: object) -> None:
    if not isinstance(value, DataFrame):
        raise TypeError(
            f"[GPUOPS_INVALID_ARGUMENT] {function}: {name} must be a Spark DataFrame, but is a {type(value).__name__}."
            " gpuops.from_numpy(spark, v=array) makes one with the column v."
        )


def named(name: str, value: Column) -> Column:
    """The argument ``name => value``."""
    if is_remote():
        from pyspark.sql.connect.column import Column as RemoteColumn
        from pyspark.sql.connect.expressions import NamedArgumentExpression

        remote: Any = value
        return RemoteColumn(NamedArgumentExpression(name, remote._expr))
    jvm: Any = get_active_spark_context()._jvm
    return Column(jvm.PythonSQLUtils.namedArgumentExpression(name, value._jc))


def _constant(array: NDArray[Any]) -> Column:
    """As one text, which Spark folds. Its own ``lit`` makes a call to the JVM for each element, and only of vectors."""
    row = to_arrow("a constant", array[np.newaxis], "widen")
    text = json.dumps(row[0].as_py(), default=int)
    return sql.from_json(sql.lit(text), from_arrow_type(row.type).simpleString())
