"""The package against NumPy. These run on classic PySpark and over Spark Connect."""

import contextlib
import inspect
import io

import gpuops
import numpy as np
import pyarrow as pa
import pytest
from gpuops import from_numpy, to_numpy
from gpuops import functions as gpu
from hypothesis import given
from hypothesis.extra import numpy as strategies
from numpy.testing import assert_allclose, assert_array_equal
from pyspark.errors import AnalysisException
from pyspark.ml.linalg import Matrices, Vectors
from pyspark.sql import functions as sql

RANDOM = np.random.default_rng(7)
A, B, C = (RANDOM.normal(size=(9, 3, 3)) for _ in range(3))
KEYS = RANDOM.integers(-4, 4, 300)


def plan_of(df):
    with contextlib.redirect_stdout(io.StringIO()) as text:
        df.explain()
    return text.getvalue()


def test_each_function_of_sql_is_here(session):
    listed = {row[0].split(".")[-1] for row in session.sql("SHOW FUNCTIONS LIKE 'gpu_*'").collect()}
    assert listed == set(gpu.__all__)


def test_no_keyword_is_unknown_to_sql(session):
    with pytest.raises(AnalysisException, match="GPUOPS_INVALID_ARGUMENT"):
        session.range(1).select(gpu.gpu_sort([1], direction="sideways")).collect()
    for name in gpu.__all__:
        usage = " ".join(row[0] for row in session.sql(f"DESCRIBE FUNCTION EXTENDED {name}").collect())
        for parameter in inspect.signature(getattr(gpu, name)).parameters:
            assert parameter in usage, name


def test_the_back_end_is_the_chosen_one(spark):
    assert spark.range(1).select(gpu.gpu_backend()).first()[0] == spark.conf.get("spark.gpuops.backend")


def test_the_first_k_of_a_sort(spark):
    first = gpu.gpu_sort_with_indices("x", k=2)["indices"]
    assert_array_equal(to_numpy(from_numpy(spark, x=A.reshape(9, 9)), first), np.argsort(A.reshape(9, 9))[:, :2] + 1)


def test_nearest(spark):
    queries, base = RANDOM.normal(size=(6, 9)).astype("f4"), RANDOM.normal(size=(40, 9)).astype("f4")
    left = from_numpy(spark, q=np.arange(6), tenant=np.arange(6) % 3, v=queries)
    right = from_numpy(spark, b=np.arange(40), tenant=np.arange(40) % 2, w=base)
    joined = gpuops.nearest(left, right, "v", right.w, 3)
    assert "GpuNearestJoin" in plan_of(joined)
    assert joined.dtypes[-2:] == [("score", "float"), ("rank", "int")]
    distances = np.linalg.norm(queries[:, None].astype("f8") - base, axis=2)
    rows = joined.sort("q", "rank").select(right.b, "score").collect()
    assert_array_equal([row.b for row in rows], np.argsort(distances)[:, :3].ravel())
    assert_allclose([row.score for row in rows], np.sort(distances)[:, :3].ravel(), rtol=1e-7)

    if spark.version >= "4.2":
        ranking = sql.expr("vector_l2_distance(v, w)")
        sparks = left.nearestByJoin(right, ranking, 3, "exact", "distance")
        assert "GpuNearestJoin" in plan_of(sparks)
        found = sparks.sort("q", ranking).select("b", ranking).collect()
        # Spark 4.2's vector_l2_distance sums in single precision, so its distances differ slightly from ours.
        assert_allclose(found, rows, rtol=0 if spark.version >= "4.3" else 1e-6)

    wide = sql.col("w").cast("array<double>")
    best = gpuops.nearest(left, right, "v", wide, 1, "inner_product", by="tenant", how="left", score="s", rank="r")
    assert best.columns == ["tenant", "q", "v", "b", "w", "s", "r"]
    expected = [2 * (base[q % 3 :: 2] @ queries[q]).argmax() + q % 3 if q % 3 < 2 else None for q in range(6)]
    assert [row.b for row in best.sort("q").collect()] == expected


def test_nearest_in_one_table(session):
    points = session.sql("SELECT id, array(double(id * id)) AS v FROM range(3)")
    joined = gpuops.nearest(points.alias("q"), points.alias("b"), "v", "v", 2).where("rank = 2")
    assert sorted(map(tuple, joined.select("q.id", "b.id", "score").collect())) == [(0, 1, 1), (1, 0, 1), (2, 1, 3)]
    for k, metric, message in [(0, "l2", "k is 0"), (2**40, "l2", f"k is {2**40}"), (1, "l1", "metric is 'l1'")]:
        with pytest.raises(AnalysisException, match=f"GPUOPS_INVALID_ARGUMENT.*{message}"):
            gpuops.nearest(points, points, "v", "v", k, metric).collect()


def test_the_nearest_join_that_an_older_client_sends(spark):
    queries = spark.sql("SELECT array(1d, 0d) AS __gpuops_query_vector, 7 AS q").select("q", "__gpuops_query_vector")
    base = spark.range(4).select(
        "id",
        sql.array(sql.col("id").cast("double"), sql.lit(1.0)).alias("__gpuops_base_vector"),
        sql.lit(None).cast("double").alias("score"),
        sql.lit(None).cast("int").alias("rank"),
        sql.lit("2 inner_product").alias("__gpuops_nearest"),
    )
    joined = queries.join(base).drop("__gpuops_query_vector", "__gpuops_base_vector", "__gpuops_nearest")
    assert sorted(map(tuple, joined.collect())) == [(7, 2, 2, 2), (7, 3, 3, 1)]


def test_products(spark):
    df = from_numpy(spark, a=A, b=B, c=C, x=A.reshape(9, 9), y=B.reshape(9, 9))
    product = gpu.gpu_matmul("a", df.b, transpose="TN", alpha=2, c="c", beta=-0.5)
    assert "GpuProject" in plan_of(df.select(product))
    assert_allclose(to_numpy(df, product), 2 * A.mT @ B - 0.5 * C)
    assert_allclose(to_numpy(df, gpu.gpu_matmul_sum("a", "b"))[0], (A @ B).sum(0))
    assert_allclose(to_numpy(df, gpu.gpu_matmul_strided("x", "y", 3, 3, 3, layout="column")), (B @ A).reshape(9, 9))
    assert_allclose(to_numpy(df, gpu.gpu_matmul_strided_sum("x", "y", m=1, n=1, k=9)), [[(A * B).sum()]])


def test_complex_and_unsigned_products(spark):
    z = (A + 1j * B).astype(np.complex64)
    product = to_numpy(from_numpy(spark, z=z), gpu.gpu_matmul("z", z[0], transpose="CN", alpha=2 - 1j))
    assert product.dtype == np.complex64
    assert_allclose(product, (2 - 1j) * z.conj().mT @ z[0], atol=1e-4)
    u = RANDOM.integers(0, 256, (5, 2, 2), np.uint8)
    wrapped = gpu.gpu_matmul("u", "u", unsigned=True, overflow="wrap")
    assert_array_equal(to_numpy(from_numpy(spark, u=u, unsigned="bits"), wrapped, unsigned="bits"), u @ u, strict=True)
    assert_array_equal(to_numpy(from_numpy(spark, u=u // 3), gpu.gpu_matmul("u", "u")), (u // 3).astype(int) @ (u // 3))


def test_constants_keep_their_values(spark):
    odd = np.array([np.nan, -np.inf, 5e-324, -0.0, 0.1])
    one = spark.range(1)
    assert to_numpy(one, gpu.gpu_sort(odd))[0].tobytes() == np.sort(odd).tobytes()
    assert to_numpy(one, gpu.gpu_matmul([[1, 2], [3, 4]], [10, 1])).tolist() == [[12, 34]]


def test_sorts_of_arrays(spark):
    x = KEYS.reshape(10, 5, 6)
    df = from_numpy(spark, x=x)
    assert_array_equal(to_numpy(df, gpu.gpu_sort("x", dim=2)), np.sort(x, axis=2))
    indices = gpu.gpu_sort_with_indices("x", direction="descend")["indices"]
    assert_array_equal(to_numpy(df, indices), np.argsort(-x, axis=1, kind="stable") + 1)


def test_sorts_of_tables(spark):
    df = from_numpy(spark, key=KEYS, place=np.arange(300))
    ascending = np.argsort(KEYS, kind="stable")
    assert "GpuSort" in plan_of(gpuops.sort(df, "key"))
    assert gpuops.sort(df, "key").columns == ["key", "place"]
    assert_array_equal(to_numpy(gpuops.sort(df, "key"), "place"), ascending)
    assert_array_equal(to_numpy(gpuops.sort_within_partitions(df.coalesce(1), df.key), "place"), ascending)
    indexed = gpuops.sort_with_index(df, sql.col("key").desc(), index="was")
    assert_array_equal(to_numpy(indexed, "was"), np.argsort(-KEYS, kind="stable") + 1)
    as_bits = gpuops.sort(df, "key", unsigned=True)
    assert_array_equal(to_numpy(as_bits, "place"), np.argsort(KEYS.view(np.uint64), kind="stable"))


def test_atomics_and_kernels(spark):
    df = from_numpy(spark, key=KEYS, x=KEYS.reshape(300, 1) * [1, 2])
    counts = to_numpy(df, gpu.gpu_scatter("add", df.key + 5, 1, 8, initial=10))
    assert_array_equal(counts[0], np.bincount(KEYS + 4) + 10)
    updated = gpu.gpu_atomic("max", "x", 1, indices=[2])["values"]
    assert_array_equal(to_numpy(df, updated), np.c_[KEYS, np.maximum(2 * KEYS, 1)])
    squares = sql.transform("x", lambda v, i: v * v + i)
    assert_array_equal(to_numpy(df, gpu.gpu_kernel(squares, threads=64)), np.c_[KEYS**2, 4 * KEYS**2 + 1])
    assert "__global__" in df.select(gpu.gpu_kernel_report(squares)).first()[0]


@given(
    strategies.arrays(
        strategies.boolean_dtypes()
        | strategies.integer_dtypes()
        | strategies.unsigned_integer_dtypes()
        | strategies.floating_dtypes()
        | strategies.complex_number_dtypes(),
        strategies.array_shapes(max_dims=4, min_side=0, max_side=3),
    )
)
def test_any_array_comes_back(session, array):
    assert_array_equal(to_numpy(from_numpy(session, x=array.T), "x"), array.T)


@pytest.mark.parametrize(
    ("given_type", "returned"), [("u1", "i2"), ("u4", "i8"), ("u8", "u8"), (">f2", "f4"), ("c8", "c8"), ("U3", "U3")]
)
def test_types_that_spark_lacks(session, given_type, returned):
    array = np.array([[-1, 0, 100]]).astype(given_type)
    assert_array_equal(to_numpy(from_numpy(session, x=array), "x"), array.astype(returned), strict=True)


def test_a_large_array_is_spread_and_keeps_its_order(session):
    array = RANDOM.normal(size=(7000, 32, 32))
    df = from_numpy(session, x=array)
    assert df.select(sql.spark_partition_id()).distinct().count() > 1
    back = to_numpy(df, "x")
    assert_array_equal(back, array)
    assert back.flags.writeable


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda spark: from_numpy(spark, a=A, b=KEYS), "one length.*'a': 9, 'b': 300"),
        (lambda spark: from_numpy(spark), "one length"),
        (lambda spark: from_numpy(spark, a=1.5), "a is a single value"),
        (lambda spark: from_numpy(spark, a=np.array([{}])), "a has the dtype object"),
        (lambda spark: from_numpy(spark, a=np.ma.masked_less(A, 0)), "a has masked"),
        (lambda spark: from_numpy(spark, a=np.broadcast_to(1.0, (1, 2**30))), "past 2 GiB"),
        (lambda spark: from_numpy(spark, a=A, unsigned=True), "'widen' or 'bits'"),
        (lambda spark: to_numpy(spark.sql("SELECT sequence(0, id) x FROM range(2)"), "x"), "from 1 to 2 along axis 1"),
        (lambda spark: to_numpy(spark.sql("SELECT array(1, NULL) x"), "x"), "x holds NULL"),
        (lambda spark: to_numpy(spark.sql("SELECT 1.5 x"), "x"), "x holds decimal"),
        (lambda spark: gpuops.sort(spark.range(1)), "no key"),
        (lambda spark: gpuops.sort(spark.range(1), ["id"]), "a column or its name"),
        (lambda spark: gpuops.sort_with_index(spark.range(1), "id", index="ID"), "already a column ID"),
        (lambda spark: gpuops.nearest(spark.range(1), spark.range(1), "id", "id", 1, how="full"), "how is 'full'"),
        (lambda spark: gpuops.nearest(spark.range(1), spark.range(1), "id", "id", 1.5), "k is 1.5"),
        (lambda spark: gpuops.nearest(spark.range(1), spark.range(1), "id", [1.0], 1), "base_vector must be a column"),
        (lambda spark: gpuops.session("local", remote="local"), "not both"),
    ],
)
def test_bad_input_is_named(session, call, message):
    with pytest.raises((ValueError, TypeError), match=rf"^\[GPUOPS_\w+\] .*{message}"):
        call(session)


def test_a_second_call_gives_the_running_session(session):
    assert gpuops.session() is session


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_solve_leaves_no_more_residual_than_lapack(spark, dtype):
    """Each size has a random system, an ill-conditioned one, and one whose near-zero diagonal requires pivoting."""
    epsilon = np.finfo(dtype).eps
    for n in (1, 2, 17, 128, 512):
        random = RANDOM.normal(size=(n, n))
        u, _, v = np.linalg.svd(random)
        pivoting = np.where(np.eye(n), 1e-20, random)
        a = np.array([random, u * np.geomspace(1, 100 * epsilon, n) @ v, pivoting], dtype)
        b = RANDOM.normal(size=(3, n, 2)).astype(dtype)
        found = to_numpy(from_numpy(spark, a=a, b=b), gpu.gpu_solve("a", "b"))
        wide = a.astype(np.longdouble)
        ours, lapacks = (
            abs(wide @ x - b).max((1, 2)) / (abs(wide).sum(2).max(1) * abs(x).max((1, 2)))
            for x in (found, np.linalg.solve(a, b))
        )
        assert found.dtype == dtype
        assert (ours <= np.maximum(4 * lapacks, 8 * epsilon)).all(), (n, ours, lapacks)


def test_reductions_and_transposes(spark):
    rows = from_numpy(spark, a=A, z=A + 1j * B)
    assert_allclose(to_numpy(rows, gpu.gpu_reduce("add", "a", dim=1)), A.sum(1))
    assert_array_equal(to_numpy(rows, gpu.gpu_transpose("z", conjugate=True)), (A - 1j * B).mT)
    assert rows.select(gpu.gpu_solve(np.zeros((3, 3)), "a", singular="null")).first()[0] is None


def test_results_outlast_an_arrow_udf_that_reads_ahead(spark):
    def same(values: pa.Array) -> pa.Array:
        return values

    numbers, arrays = sql.arrow_udf(same, "bigint"), sql.arrow_udf(same, "array<bigint>")
    spark.conf.set("spark.gpuops.batchSize", "1k")
    try:
        rows = spark.range(0, 300, 1, 1)
        pair = gpu.gpu_sort(sql.array("id", -sql.col("id")))
        assert [row[0] for row in rows.select(arrays(pair)).collect()] == [[-i, i] for i in range(300)]
        # Here the first column is the Arrow vector that another UDF gave.
        doubled = rows.select(numbers("id").alias("id")).select("id", gpu.gpu_kernel(sql.col("id") * 2).alias("twice"))
        assert doubled.select("twice", numbers("id")).collect() == [(2 * i, i) for i in range(300)]
    finally:
        spark.conf.unset("spark.gpuops.batchSize")


@pytest.mark.parametrize(
    ("argument", "expected"),
    [
        ("get({}, 0)", [[1, None], [2, None]]),
        ("transform(get({}, 0), e -> e * 2)", [[2, None], [4, None]]),
    ],
)
def test_the_argument_of_an_arrow_udf_sees_the_nulls_in_a_result(spark, argument, expected):
    def same(values: pa.Array) -> pa.Array:
        return values

    rows = spark.range(0, 2, 1, 1).selectExpr("id", "array(array(id, NULL)) AS m")
    result = "gpu_kernel(transform(m, row -> transform(row, e -> e + 1)))"
    through_python = sql.arrow_udf(same, "array<bigint>")(sql.expr(argument.format(result)))
    assert [row[1] for row in rows.select("id", through_python).collect()] == expected


def test_a_reference_in_a_self_join_gives_its_side_or_sparks_error(session):
    def outcome(query, joined):
        try:
            return sorted(query(joined).collect())
        except AnalysisException as error:
            return error.getCondition()

    t = session.range(6).selectExpr("id", "array(float(id * id)) AS v")
    few = t.where("id < 2")
    for query, expected in [
        (lambda joined: joined.select(few.id, t.id), [(0, 0), (0, 1), (1, 0), (1, 1)]),
        (lambda joined: joined.where(few.id != t.id).select(few.id), [(0,), (1,)]),
    ]:
        assert outcome(query, gpuops.nearest(few, t, "v", "v", 2)) in (expected, outcome(query, few.join(t)))


def test_mllibs_vectors_and_matrices_are_arrays(spark):
    rows = [
        (Vectors.dense(1, 2), Matrices.dense(2, 1, [3, 4])),
        (Vectors.sparse(2, {1: 5}), Matrices.sparse(2, 1, [0, 1], [1], [6])),
    ]
    df = spark.createDataFrame(rows, ["v", "m"]).coalesce(1)
    assert_array_equal(to_numpy(df, "v"), [[1, 2], [0, 5]])
    assert_array_equal(to_numpy(df, "m"), [[[3], [4]], [[0], [6]]])
    assert_array_equal(to_numpy(df, gpu.gpu_matmul("v", Vectors.dense(10, 1))), [12, 5])
    assert_array_equal(to_numpy(df, gpu.gpu_scatter("add", 1, "v", 1)), [[[1, 7]]])


def test_a_large_constant_has_a_short_name_and_plan(session):
    product = from_numpy(session, v=np.ones((2, 384))).select(gpu.gpu_matmul("v", np.ones((384, 384))))
    assert len(product.columns[0]) < 100
    assert len(plan_of(product)) < 1000
