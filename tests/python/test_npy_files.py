"""The data source npy, against NumPy."""

import numpy as np
import pytest
from gpuops import to_numpy
from gpuops.functions import gpu_matmul
from hypothesis import given, settings, strategies
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_allclose, assert_array_equal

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


def test_arrays_of_other_lengths_are_read_apart(session, tmp_path):
    np.savez(tmp_path / "m.npz", train=np.arange(5), test=np.arange(2))
    with pytest.raises(Exception, match=r"GPUOPS_.*columns"):
        load(session, tmp_path / "m.npz")
    assert to_numpy(load(session, tmp_path / "m.npz", columns="test"), "test").tolist() == [0, 1]


@pytest.mark.parametrize(
    ("array", "damage", "cause"),
    [
        (np.array([{}]), bytes, "pickled Python objects"),
        (np.zeros(2, "i4,f8"), bytes, "structured"),
        (np.array(["text"]), bytes, "<U4"),
        (np.array(1.5), bytes, "single value"),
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
