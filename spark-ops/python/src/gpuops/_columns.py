"""Turns Python's values into the arguments of a SQL function."""

import json
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pyspark.sql import Column
from pyspark.sql import functions as sql
from pyspark.sql.pandas.types import from_arrow_type
from pyspark.sql.utils import get_active_spark_context, is_remote

from gpuops._to_arrow import to_arrow

Data: TypeAlias = Column | str | complex | Sequence[Any] | NDArray[Any] | np.generic
"""A column, its name, or a constant: a number, a list or a NumPy array."""


def data(value: Data) -> Column:
    if isinstance(value, str):
        return sql.col(value)
    if isinstance(value, complex | np.complexfloating):
        return sql.struct(sql.lit(value.real).alias("re"), sql.lit(value.imag).alias("im"))
    if isinstance(value, np.ndarray):
        return data(value[()]) if value.ndim == 0 else _constant(value)
    if isinstance(value, Sequence):
        return sql.array(*(sql.lit(item) if isinstance(item, str) else data(item) for item in value))
    return sql.lit(value)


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
