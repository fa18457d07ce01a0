"""The join of each query with its nearest neighbours."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Sequence
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql.functions import col, lit, struct
from pyspark.sql.types import ArrayType, FloatType
from pyspark.sql.utils import is_remote

from gpuops._columns import require_data_frame
from gpuops._session import enable, require_on_server

# A client of Spark Connect can send only Spark's own plans. The JVM's MarkedJoin takes a join whose sides end in these
# columns for ours.
_QUERY_VECTOR = "__gpuops_query_vector"
_BASE_VECTOR = "__gpuops_base_vector"
_OPTIONS = "__gpuops_nearest_options"
_MARKER = "__gpuops_nearest"
# A server from before the column of options reads k and the metric from the marker, and quotes all but k in its refusal.
_MARKER_TEXT = "1 in options that the server's GpuOps is too old to read"


def nearest(
    queries: DataFrame,
    base: DataFrame,
    query_vector: Column | str,
    base_vector: Column | str,
    k: int,
    metric: str = "l2",
    by: str | Sequence[str] | None = None,
    how: str = "inner",
    score: str = "score",
    rank: str = "rank",
) -> DataFrame:
    """Joins each query with its k nearest rows of the base, exactly. Ties keep the base's order.

    gpuops.nearest(questions, documents, "question_vector", "document_vector", 10, metric="cosine", by="tenant")

    The result has every column of both sides, then the score and the rank, from 1. Vectors are arrays of floats or
    doubles, or MLlib vectors. ``metric`` is ``l2``, ``cosine`` or ``inner_product``. ``by`` names columns that must be
    equal on both sides, and they appear once. ``how="left"`` keeps a query that has no neighbour.

    If both sides come from one table, name them as for any self-join:

    gpuops.nearest(t.alias("q"), t.alias("b"), "v", "v", 10).select("q.id", "b.id")
    """
    require_data_frame("nearest", "queries", queries)
    require_data_frame("nearest", "base", base)
    keys = [] if by is None else list(by) if isinstance(by, Iterable) and not isinstance(by, str | Column) else [by]
    if not all(isinstance(key, str) for key in keys):
        raise TypeError(
            f"[GPUOPS_INVALID_ARGUMENT] nearest: by is {by!r}, but must be the name of a column that both sides have,"
            " or a list of such names. To match by an expression, add it to each side with withColumn."
        )
    if str(how).lower() not in ("inner", "left"):
        raise ValueError(f"[GPUOPS_INVALID_ARGUMENT] nearest: how is {how!r}, but must be 'inner' or 'left'.")
    if isinstance(k, bool) or not hasattr(k, "__index__"):
        raise TypeError(f"[GPUOPS_INVALID_ARGUMENT] nearest: k is {k!r}, but must be an integer.")
    if operator.index(k).bit_length() >= 64:
        raise ValueError(f"[GPUOPS_INVALID_ARGUMENT] nearest: k is {k}, which does not fit a bigint.")
    spark = queries.sparkSession
    if is_remote():
        require_on_server(spark)
    else:
        enable(spark)

    query, vector = _column("query_vector", query_vector), _column("base_vector", base_vector)
    floats = _is_of_floats(queries, query) and _is_of_floats(base, vector)
    right = base.select(
        "*",
        struct(lit(operator.index(k)).alias("k"), lit(str(metric)).alias("metric")).alias(_OPTIONS),
        vector.alias(_BASE_VECTOR),
        lit(None).cast("float" if floats else "double").alias(score),
        lit(None).cast("int").alias(rank),
        lit(_MARKER_TEXT).alias(_MARKER),
    )
    joined = queries.select("*", query.alias(_QUERY_VECTOR)).join(right, keys or None, how.lower())
    marked = joined.drop(_QUERY_VECTOR, _BASE_VECTOR, _OPTIONS, _MARKER)
    if is_remote():
        return marked
    jvm: Any = spark.sparkContext._jvm
    return DataFrame(jvm.dev.gpuops.spark.nearest.MarkedJoin.resolve(marked._jdf), spark)


def _column(name: str, value: Column | str) -> Column:
    if not isinstance(value, Column | str):
        raise TypeError(f"[GPUOPS_INVALID_ARGUMENT] nearest: {name} must be a column or its name, but is {value!r}.")
    return col(value) if isinstance(value, str) else value


def _is_of_floats(df: DataFrame, vector: Column) -> bool:
    kind = df.select(vector).schema[0].dataType
    return isinstance(kind, ArrayType) and isinstance(kind.elementType, FloatType)
