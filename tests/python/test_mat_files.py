"""The data source mat, against SciPy."""

import warnings
from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from gpuops import to_numpy
from gpuops.functions import gpu_matmul
from hypothesis import given, strategies
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_allclose, assert_array_equal

PAGES = np.random.default_rng(6).normal(size=(3, 5, 3000))
X = PAGES[0, :, :4]
VERSIONS = ["5", "7", "7.3"]


def save(path, version, **variables):
    if version == "7.3":
        hdf5storage.savemat(str(path), variables, store_python_metadata=False, truncate_existing=True)
    else:
        scipy.io.savemat(path, variables, do_compression=version == "7")
    return path


def save_sparse(path, matrix):
    """In version 7.3, as MATLAB lays it out. No library of Python's writes that."""
    with h5py.File(save(path, "7.3", one=1.0), "a") as file:
        group = file.create_group("s")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(matrix.shape[0]))
        group.update(data=matrix.data, ir=matrix.indices.astype("u8"), jc=matrix.indptr.astype("u8"))
    return path


def load(spark, path, **options):
    return spark.read.format("mat").load(str(path), **options)


@pytest.fixture(autouse=True)
def nothing_leaks(session):
    yield
    session.conf.unset("spark.sql.files.maxPartitionBytes")
    assert session._jvm.dev.gpuops.spark.io.BufferOwner.bytesInUse() == 0


@pytest.mark.parametrize("version", VERSIONS)
@given(
    arrays.arrays(
        strategies.sampled_from(["?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8", "c8", "c16"]),
        arrays.array_shapes(min_dims=2, max_dims=4, min_side=2, max_side=4),
    ),
    strategies.sampled_from(["first", "last"]),
)
def test_any_array_reads_back(session, tmp_path_factory, version, array, axis):
    path = save(tmp_path_factory.mktemp("mat") / "x.mat", version, a=array)
    rows = array if axis == "first" else np.moveaxis(array, -1, 0)
    assert_array_equal(to_numpy(load(session, path, axis=axis), "a"), rows)


@pytest.mark.parametrize("version", VERSIONS)
def test_pages_are_matrices_and_tasks_give_each_once(spark, tmp_path, version):
    spark.conf.set("spark.sql.files.maxPartitionBytes", 100_001)
    df = load(spark, save(tmp_path / "m.mat", version, a=PAGES), axis="last")
    pages = np.moveaxis(PAGES, -1, 0)
    assert_allclose(to_numpy(df, gpu_matmul("a", "a", transpose="NT")), pages @ pages.mT, atol=1e-12)


@pytest.mark.parametrize("version", VERSIONS)
def test_vectors_scalars_and_text_beside_a_matrix(session, tmp_path, version):
    path = save(tmp_path / "m.mat", version, rate=0.1, row=np.arange(5.0), X=X, column=X[:, :1], title="größe")
    found = [row.asDict() for row in load(session, path).collect()]
    assert found == [{"rate": 0.1, "row": i, "X": list(X[i]), "column": X[i, 0], "title": "größe"} for i in range(5)]


def test_rows_of_text_lose_their_padding(session, tmp_path):
    path = save(tmp_path / "m.mat", "7", names=np.array(["a", "bcd"]))
    assert load(session, path).collect() == [("a",), ("bcd",)]


def test_sparse_matrices(session, tmp_path):
    real = scipy.sparse.csc_array(X * (X > 0.5))
    for matrix in (real, real * 1j, real > 0, real * 0):
        assert_array_equal(to_numpy(load(session, save(tmp_path / "s.mat", "7", s=matrix)), "s"), matrix.toarray())
    assert_array_equal(
        to_numpy(load(session, save_sparse(tmp_path / "h.mat", real), axis="last"), "s"), real.toarray().T
    )


def test_the_files_of_matlab_that_scipy_ships(session):
    folder = Path(scipy.io.__file__).parent / "matlab/tests/data"
    names = ["3dmatrix", "matrix", "complex", "double", "minus", "sparse", "sparsecomplex"]
    paths = [path for name in names for path in folder.glob(f"test{name}_[67].*.mat")]
    assert len(paths) > 20
    for path in paths:
        with warnings.catch_warnings(action="ignore"):
            ((name, value),) = (item for item in scipy.io.loadmat(path).items() if not item[0].startswith("__"))
        dense = value.toarray() if scipy.sparse.issparse(value) else value
        assert_array_equal(
            to_numpy(load(session, path), name), dense.reshape(1) if dense.size == 1 else dense, path.name
        )
    assert_allclose(
        to_numpy(load(session, folder / "testhdf5_7.4_GLNX86.mat"), "testdouble"), [np.arange(9) * np.pi / 4]
    )


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(
    ("other", "cause"),
    [({"a": 1.0}, "struct"), (np.array([[1.0], "b"], object), "cell"), (X.T, "is 4x5 double, but the 5x4 double 'X'")],
)
def test_what_does_not_fit_is_named_and_can_be_left_out(session, tmp_path, version, other, cause):
    path = save(tmp_path / "m.mat", version, X=X, other=other)
    with pytest.raises(Exception, match=f"GPUOPS_.*{path}, column 'other',.*{cause}.*columns"):
        load(session, path)
    assert_array_equal(to_numpy(load(session, path, columns="X"), "X"), X)


@pytest.mark.parametrize(
    ("version", "damage", "cause"),
    [
        ("5", lambda data: data[:-8], "truncated"),
        ("7", lambda data: data[:-1] + bytes([data[-1] ^ 1]), "corrupt"),
        ("7.3", lambda data: data[:3000], "truncated"),
        ("5", lambda data: data[1:], "not a MAT-file"),
    ],
)
def test_damage_is_named(session, tmp_path, version, damage, cause):
    path = save(tmp_path / "m.mat", version, a=PAGES)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(Exception, match=f"GPUOPS_INVALID_FILE.*{path}.*{cause}"):
        load(session, path).collect()
