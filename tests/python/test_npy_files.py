"""Tests the ``npy`` data source against NumPy."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest
from gpuops import from_numpy, to_numpy
from gpuops.functions import gpu_matmul
from hypothesis import given, settings, strategies
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_allclose, assert_array_equal
from pyspark.sql import functions as sql

MATRICES = np.random.default_rng(5).normal(size=(3000, 3, 5))


def load(spark, path, **options):
    return spark.read.format("npy").load(str(path), **options)


@settings(max_examples=30)
@given(
    arrays.arrays(
        arrays.boolean_dtypes()
        | arrays.integer_dtypes()
        | arrays.unsigned_integer_dtypes()
        | arrays.floating_dtypes()
        | arrays.complex_number_dtypes(),
        arrays.array_shapes(max_dims=4, max_side=4),
    ),
    strategies.sampled_from("CF"),
)
def test_any_array_reads_back(session, tmp_path_factory, array, order):
    path = tmp_path_factory.mktemp("npy") / "x.npy"
    np.save(path, np.asarray(array, order=order))
    assert_array_equal(to_numpy(load(session, path), "value"), array)


@pytest.mark.parametrize("stored", [MATRICES, np.asfortranarray(MATRICES.astype(">f8"))])
def test_tasks_share_a_file(spark, tmp_path, stored):
    np.save(tmp_path / "m.npy", stored)
    spark.conf.set("spark.sql.files.maxPartitionBytes", 100_001)
    df = load(spark, tmp_path / "m.npy")
    assert df.rdd.getNumPartitions() == 4
    assert_allclose(to_numpy(df, gpu_matmul("value", "value", transpose="NT")), MATRICES @ MATRICES.mT, atol=1e-12)
    spark.conf.unset("spark.sql.files.maxPartitionBytes")


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_an_archive_has_a_column_for_each_array(spark, tmp_path, save):
    save(tmp_path / "m.npz", a=MATRICES, b=np.asfortranarray(MATRICES.mT), tag=np.arange(3000, dtype="u1"))
    df = load(spark, tmp_path / "m.npz", unsigned="bits")
    assert df.dtypes[2] == ("tag", "tinyint")
    assert_allclose(to_numpy(df, gpu_matmul("a", "b")), MATRICES @ MATRICES.mT, atol=1e-12)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_labels_and_single_values_beside_a_matrix(session, tmp_path, save):
    labels = np.array(["cat", "", "ñu🐃"])
    save(tmp_path / "m.npz", rate=0.1, y=labels, b=np.array([b"cat", b"\0a", b""]), big=labels.astype(">U5"), note="x")
    assert load(session, tmp_path / "m.npz").collect() == [
        (0.1, label, raw, label, "x") for label, raw in zip(labels, [b"cat", b"\0a", b""], strict=True)
    ]
    assert load(session, tmp_path / "m.npz", columns="rate").collect() == [(0.1,)]


def test_a_structured_array_is_a_struct(session, tmp_path):
    def read(array):
        np.savez_compressed(tmp_path / "s.npz", s=array)
        return [row.asDict(True)["s"] for row in load(session, tmp_path / "s.npz").collect()]

    parsed = np.genfromtxt(io.StringIO("a,b\n1,x\n2,yz"), names=True, delimiter=",", dtype=None, encoding="utf-8")
    assert read(parsed) == [{"a": 1, "b": "x"}, {"a": 2, "b": "yz"}]
    day = datetime.datetime(2026, 1, 2)
    records = pd.DataFrame({"it's (\\x) é": [1.5, 2], "when": [day, None]}).to_records()
    assert read(records) == [{"index": i, "it's (\\x) é": x, "when": t} for i, x, t in [(0, 1.5, day), (1, 2, None)]]
    inner = [("flag", "?"), ("day", "M8[D]")]
    nested = np.zeros((2, 2), np.dtype([(("title", "n"), "u1"), ("v", ">f8", 2), ("字", inner)], align=True), "F")
    nested["v"] = np.arange(8).reshape(2, 2, 2)
    rest = {"n": 0, "字": {"flag": False, "day": datetime.date(1970, 1, 1)}}
    assert read(nested) == [[{**rest, "v": v} for v in row] for row in nested["v"].tolist()]


@given(
    arrays.arrays(
        strategies.sampled_from(["?", "i1", "i2", "i4", "i8", "u8", "f4", "f8", "c8", "c16"]),
        arrays.array_shapes(max_dims=3, max_side=4),
    )
)
def test_numpy_reads_ours(session, tmp_path_factory, array):
    folder = tmp_path_factory.mktemp("npy") / "out"
    from_numpy(session, x=array).write.format("npy").save(str(folder))
    assert_array_equal(np.concatenate([np.load(part) for part in sorted(folder.glob("*.npy"))]), array, strict=True)


def test_several_columns_are_written_as_an_archive(spark, tmp_path):
    words = np.array(["", "ñu🐃", "a"] * 1000)
    products = gpu_matmul("a", "a", transpose="NT").alias("p")
    table = from_numpy(spark, a=MATRICES, w=words).select(products, "w", sql.expr("date'2026-01-02' d"))
    table.coalesce(1).write.format("npy").save(str(tmp_path / "out"))
    (part,) = (tmp_path / "out").glob("*.npz")
    with np.load(part) as found:
        assert_allclose(found["p"], MATRICES @ MATRICES.mT, atol=1e-12)
        assert_array_equal(found["w"], words, strict=True)
        assert set(found["d"]) == {np.datetime64("2026-01-02")}
    assert load(spark, tmp_path / "out").collect() == table.collect()


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        ("sequence(0, id)", "RAGGED_ARRAY.*lengths 1 and 2"),
        ("array(nullif(id, 1))", "NULL_ELEMENT"),
        ("1.5", "decimal"),
    ],
)
def test_what_numpy_cannot_hold_is_named_and_leaves_nothing(session, tmp_path, column, cause):
    with pytest.raises(Exception, match=f"GPUOPS_.*{cause}"):
        session.range(0, 2, 1, 1).selectExpr(f"{column} x").write.format("npy").save(str(tmp_path / "out"))
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []


def test_arrays_of_other_lengths_are_read_apart(session, tmp_path):
    np.savez(tmp_path / "m.npz", train=np.arange(5), test=np.arange(2))
    with pytest.raises(Exception, match=r"GPUOPS_.*columns"):
        load(session, tmp_path / "m.npz")
    assert to_numpy(load(session, tmp_path / "m.npz", columns="test"), "test").tolist() == [0, 1]


@pytest.mark.parametrize(
    ("array", "damage", "cause"),
    [
        (np.array([{}]), bytes, "pickled Python objects"),
        (np.zeros(2, "i4,O"), bytes, "pickled Python objects"),
        (np.zeros(2, "i4,g"), bytes, "<f16"),
        (np.zeros(2, "M8[Y]"), bytes, "<M8"),
        (MATRICES, lambda data: data[:-1], "takes 360000 bytes, but it holds 359999"),
        (MATRICES, lambda data: data.replace(b"(3000, 3, 5), }       ", b"(30000000000, 3, 5), }"), "but it holds"),
        (MATRICES, lambda data: data[:20], "claims"),
        (MATRICES, lambda data: data[1:], "not in NumPy's"),
    ],
)
def test_what_cannot_be_read_is_named(session, tmp_path, array, damage, cause):
    path = tmp_path / "x.npy"
    np.save(path, array)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(Exception, match=f"GPUOPS_.*{path}.*{cause}"):
        load(session, path)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_a_changed_byte_in_an_archive_is_found(session, tmp_path, save):
    path = tmp_path / "m.npz"
    save(path, a=MATRICES)
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    with pytest.raises(Exception, match=f"(?s)GPUOPS_INVALID_FILE.*{path}"):
        load(session, path).collect()
    assert session._jvm.dev.gpuops.spark.io.BufferOwner.bytesInUse() == 0
