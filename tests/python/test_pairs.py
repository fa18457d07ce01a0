"""The join with a condition or a threshold, and duplicates, against NumPy."""

import gpuops
import numpy as np
import pytest
from pyspark.sql.functions import col, udf

X = np.random.default_rng(1).integers(-3, 4, (40, 5))
DISTANCES = np.sqrt(((X[:, None] - X) ** 2).sum(2))


@pytest.fixture
def points(spark):
    return spark.createDataFrame(list(enumerate(X.tolist())), "id int, v array<tinyint>")


def pairs(joined):
    return sorted(map(tuple, joined.select("q.id", "b.id", "score").collect()))


def two_nearest(passes):
    order = np.argsort(DISTANCES, kind="stable")
    return sorted((q, b, DISTANCES[q, b]) for q in range(len(X)) for b in [b for b in order[q] if passes(q, b)][:2])


@pytest.mark.parametrize("where", ["b.id < q.id", lambda: col("b.id") < col("q.id")])
def test_where(points, where):
    where = where if isinstance(where, str) else where()
    joined = gpuops.nearest(points.alias("q"), points.alias("b"), "v", "v", 2, where=where)
    assert pairs(joined) == two_nearest(lambda q, b: b < q)


def test_where_with_python_udfs(points):
    odd = udf(lambda number: number % 2 == 1, "boolean")
    q, b = points.alias("q"), points.alias("b")
    joined = gpuops.nearest(q, b, "v", "v", 2, where=odd(col("q.id")) != odd(col("b.id")))
    assert pairs(joined) == two_nearest(lambda q, b: (q + b) % 2 == 1)
    with pytest.raises(Exception, match="Python UDF or a subquery that reads both sides"):
        gpuops.nearest(q, b, "v", "v", 2, where=odd(col("q.id") + col("b.id"))).collect()


def test_a_threshold_without_k(points):
    joined = gpuops.nearest(points.alias("q"), points.alias("b"), "v", "v", threshold=np.float32(4))
    assert pairs(joined) == [(q, b, DISTANCES[q, b]) for q, b in np.argwhere(DISTANCES <= 4)]


def test_duplicates(points):
    earlier = np.where(np.tri(len(X), k=-1, dtype=bool), DISTANCES, np.inf)
    expected = [(i, row.argmin(), row.min()) if row.min() <= 4 else (i, None, None) for i, row in enumerate(earlier)]
    marked = gpuops.duplicates(points, points.v, points.id, 4, "l2")
    assert marked.columns == ["id", "v", "duplicate_of", "score"]
    assert list(map(tuple, marked.sort("id").drop("v").collect())) == expected


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: gpuops.nearest(t, t, "v", "v"), "it needs k, a threshold, or both"),
        (lambda t: gpuops.nearest(t, t, "v", "v", threshold=float("nan")), "the threshold is NaN"),
        (lambda t: gpuops.nearest(t, t, "v", "v", threshold="0.9"), "the threshold is '0.9', but must be a number"),
        (lambda t: gpuops.nearest(t, t, "v", "v", 1, where=True), "where must be a column or SQL"),
        (lambda t: gpuops.nearest(t.alias("q"), t, "v", "v", 1, where="q.id"), "where is int, but must be boolean"),
        (lambda t: gpuops.nearest(t, t, "v", "v", 1, where="rand() < 0.5"), "where must be deterministic"),
        (lambda t: gpuops.duplicates(t.selectExpr("v", "map(id, 1) AS m"), "v", "m", 1), "cannot be ordered"),
        (lambda t: gpuops.duplicates(t.withColumn("score", t.id), "v", "id", 1), "already a column score"),
        (lambda t: gpuops.duplicates(t, "v", "id", None), "duplicates: the threshold is None"),
    ],
)
def test_bad_input_is_refused_at_analysis(points, call, message):
    with pytest.raises(Exception, match=message):
        _ = call(points).schema
