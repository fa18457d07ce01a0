"""The stable sorts of whole tables."""

from __future__ import annotations

from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql.functions import col, lit
from pyspark.sql.utils import is_remote

from gpuops._columns import named, require_data_frame
from gpuops._session import enable, require_on_server

# A client of Spark Connect can send only Spark's own plans. The server's rule MarkedSorts takes a sort under this
# column for ours, and reads these bits from it.
_MARKER = "__gpuops_stable_sort"
_UNSIGNED = 1
_WITH_INDEX = 2


def sort(df: DataFrame, *keys: Column | str, unsigned: bool = False) -> DataFrame:
    """Sorts as ``df.sort(*keys)`` does, but stably: ties keep the input's order.

    gpuops.sort(sales, "region", col("amount").desc_nulls_last())
    """
    return _sort(df, keys, unsigned, whole=True)


def sort_within_partitions(df: DataFrame, *keys: Column | str, unsigned: bool = False) -> DataFrame:
    """Sorts each partition by itself, stably."""
    return _sort(df, keys, unsigned, whole=False)


def sort_with_index(df: DataFrame, *keys: Column | str, index: str = "index", unsigned: bool = False) -> DataFrame:
    """Sorts stably, and adds the column ``index``: each row's position in the input, from 1."""
    require_data_frame("sort", "df", df)
    if index.lower() in (name.lower() for name in df.columns):
        raise ValueError(f"[GPUOPS_INVALID_ARGUMENT] sort: there is already a column {index}.")
    return _sort(df, keys, unsigned, whole=True, index=index)


def _sort(
    df: DataFrame, keys: tuple[Column | str, ...], unsigned: bool, *, whole: bool, index: str | None = None
) -> DataFrame:
    require_data_frame("sort", "df", df)
    if not keys:
        raise ValueError("[GPUOPS_INVALID_ARGUMENT] sort: there is no key to sort by.")
    columns = [col(key) if isinstance(key, str) else key for key in keys]
    if not all(isinstance(column, Column) for column in columns):
        raise TypeError(f"[GPUOPS_INVALID_ARGUMENT] sort: each key must be a column or its name, but there are {keys}.")
    if is_remote():
        require_on_server(df.sparkSession)
        flags = (_UNSIGNED if unsigned else 0) | (0 if index is None else _WITH_INDEX)
        ordered = df.sort(*columns) if whole else df.sortWithinPartitions(*columns)
        marked = ordered.select("*", lit(flags).alias(_MARKER))
        return marked.drop(_MARKER) if index is None else marked.withColumnRenamed(_MARKER, index)

    operators = enable(df.sparkSession)
    gateway: Any = df.sparkSession.sparkContext._gateway
    arguments = gateway.new_array(gateway.jvm.org.apache.spark.sql.Column, len(columns) + 1)
    for i, column in enumerate([*columns, named("unsigned", lit(bool(unsigned)))]):
        arguments[i] = column._jc
    if index is not None:
        return DataFrame(operators.sortWithIndex(df._jdf, index, arguments), df.sparkSession)
    return DataFrame((operators.sort if whole else operators.sortWithinPartitions)(df._jdf, arguments), df.sparkSession)
