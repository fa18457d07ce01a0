"""Tests the ``mat`` data source against SciPy and against files that Octave wrote."""

import struct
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
OCTAVE = Path(__file__).with_name("octave")
SCIPY = Path(scipy.io.__file__).parent / "matlab/tests/data"


def save(path, version, **variables):
    if version == "7.3":
        hdf5storage.savemat(str(path), variables, store_python_metadata=False, truncate_existing=True)
    else:
        scipy.io.savemat(path, variables, do_compression=version == "7")
    return path


def save_sparse(path, matrix):
    """Writes a sparse matrix to a version 7.3 MAT-file in MATLAB's layout, which no Python library writes."""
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


def variables_by_scipy(path):
    """Yields the numeric and text variables that SciPy reads from a file, including the fields of 1x1 structs."""
    with warnings.catch_warnings(action="ignore"):
        waiting = [item for item in scipy.io.loadmat(path).items() if not item[0].startswith("__")]
    for name, value in waiting:
        dense = value.toarray() if scipy.sparse.issparse(value) else value
        if type(dense) is not np.ndarray or dense.size == 0:
            continue
        if dense.dtype.names and dense.size == 1:
            waiting += [(f"{name}.{field}", dense[field].item()) for field in dense.dtype.names]
        elif dense.dtype.kind in "biufcU":
            yield name, dense


def test_the_files_that_scipy_ships_read_as_in_scipy(session):
    """MATLAB wrote most of these files. The test skips those that are damaged, of version 4, or too new for SciPy."""
    count = 0
    for path in sorted(SCIPY.glob("*.mat")):
        try:
            variables = list(variables_by_scipy(path)) if scipy.io.matlab.matfile_version(path)[0] == 1 else []
        except Exception:
            continue
        for name, value in variables[:3] if "duplicate" not in path.name else []:
            found = to_numpy(load(session, path, columns=name), f"`{name}`")
            expected = np.char.rstrip(value, " ") if value.dtype.kind == "U" else value
            # A column vector is read as one scalar for each row, not as arrays of length 1.
            is_column = value.ndim == 2 and value.shape[1] == 1
            assert_array_equal(found, expected[:, 0] if is_column else expected, f"{name} in {path.name}")
            count += 1
    assert count > 60
    assert_allclose(
        to_numpy(load(session, SCIPY / "testhdf5_7.4_GLNX86.mat"), "testdouble"), [np.arange(9) * np.pi / 4]
    )


@pytest.mark.parametrize("name", ["v6.mat", "v7.mat"])
def test_the_files_of_octave(session, name):
    rows = load(session, OCTAVE / name).collect()
    assert {column: [row[column] for row in rows] for column in rows[0].asDict()} == {
        "p": ["ab", "cd"],
        "n": [7, 7],
        "line": ["größe😀"] * 2,
        "rows": ["äb", "cde"],
        "s.p": ["ab", "cd"],
        "s.inner.z": [[1, 2], [3, 4]],
        "s.y": [5, 6],
        "flags": [[True, False], [True, True]],
        "waves": [[(0, 0), (0, 2)], [(3, 0), (0, 0)]],
        "zero": [[0, 0], [0, 0]],
    }
    assert load(session, OCTAVE / "cells.mat", columns="n").collect() == [(7,)]


@pytest.mark.parametrize("version", VERSIONS)
def test_a_single_struct_gives_its_fields(session, tmp_path, version):
    path = save(tmp_path / "s.mat", version, s={"x": X, "y": np.arange(5.0), "inner": {"n": 2.0}})
    found = [row.asDict() for row in load(session, path).collect()]
    assert found == [{"s.x": list(X[i]), "s.y": i, "s.inner.n": 2} for i in range(5)]


def test_text_beyond_16_bits(session, tmp_path):
    assert load(session, save(tmp_path / "t.mat", "5", s="a😀")).collect() == [("a😀",)]


@pytest.mark.parametrize(
    "change",
    [
        lambda data: b"Written by a logger".ljust(116) + data[116:],
        lambda data: data[:136] + struct.pack("<I", 5) + data[140:],
    ],
    ids=["free text in the header", "flags as int32"],
)
def test_what_other_writers_do(session, tmp_path, change):
    path = save(tmp_path / "m.mat", "5", X=X)
    path.write_bytes(change(path.read_bytes()))
    assert_array_equal(scipy.io.loadmat(path)["X"], X)
    assert_array_equal(to_numpy(load(session, path), "X"), X)


def test_a_file_of_another_format_is_called_what_it_is(session, tmp_path):
    with h5py.File(tmp_path / "h.mat", "w") as file:
        file["X"] = X
    with pytest.raises(Exception, match=r"GPUOPS_INVALID_FILE.*is a plain HDF5 file, not a MAT-file\. Read it with"):
        load(session, tmp_path / "h.mat")
    (tmp_path / "o.mat").write_text("# Created by Octave 7.3.0\n# name: n\n# type: scalar\n7\n")
    with pytest.raises(Exception, match=r"is in Octave's own format.*-v7"):
        load(session, tmp_path / "o.mat")


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (np.zeros(2, [("a", float)]), "struct"),
        (np.array([[1.0], "b"], object), "cell"),
        (X.T, "is 4x5 double, but the 5x4 double 'X'"),
    ],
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
