"""The job behind examples/run --input, against NumPy."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pytest
import scipy.io
from pyspark.ml.linalg import Matrices, Vectors

from processes import ROOT

X = np.random.default_rng(9).integers(0, 17, (20, 6)) / 4
STACK = X.reshape(10, 2, 6)


def expected(matrices):
    norms = np.linalg.norm(matrices, axis=(1, 2))
    rows = matrices.reshape(-1, 6)
    return [
        f"Matrices: {len(matrices)} of {matrices.shape[1]}x6",
        f"Sum of A'A: trace {(rows**2).sum():#.10g}, sum of all entries {(rows.T @ rows).sum():#.10g}",
        "Largest norms: " + ", ".join(f"matrix {i + 1} ({norms[i]:#.10g})" for i in np.argsort(-norms)[:3]),
        f"Values from 0.000000000 to 4.000000000, in equal bins: {np.histogram(matrices, 8)[0].tolist()}",
    ]


def report(spark, path, **options):
    jvm = spark._jvm
    jar = jvm.java.net.URL((ROOT / "examples/target/gpuops-examples.jar").as_uri())
    jvm.java.lang.Thread.currentThread().getContextClassLoader().addURL(jar)
    given = {f"--{name}": value for name, value in options.items()}
    text = jvm.dev.gpuops.examples.OwnMatrices.report(spark._jsparkSession, jvm.java.io.File(str(path)).toPath(), given)
    return text.splitlines()[1:]


def test_a_table_of_numbers(spark, tmp_path):
    pd.DataFrame(X).to_csv(tmp_path / "x.csv", sep=";", decimal=",", encoding="utf-16")
    pd.DataFrame(X, columns=list("ab.de`")).assign(name="text").to_parquet(tmp_path / "x[1].parquet")
    for name in ("x.csv", "x[1].parquet"):
        assert report(spark, tmp_path / name) == expected(X[:, np.newaxis])


def test_matrices(session, tmp_path):
    np.savez(tmp_path / "m.npz", other=-STACK, m=STACK)
    assert report(session, tmp_path / "m.npz", column="m") == expected(STACK)
    pyarrow.feather.write_feather(pa.table({"m": pa.FixedShapeTensorArray.from_numpy_ndarray(STACK)}), tmp_path / "m")
    assert report(session, tmp_path / "m") == expected(STACK)
    with pytest.raises(Exception, match="it has no column x of real numbers"):
        report(session, tmp_path / "m", column="x")


def test_a_column_of_text_is_left_out_and_named(session, tmp_path):
    pd.DataFrame(X, columns=list("abcdef")).assign(kind="cat").to_csv(tmp_path / "x.csv", index=False)
    assert report(session, tmp_path / "x.csv") == ["Left out, as text: kind", *expected(X[:, np.newaxis])]


def test_a_mat_file(session, tmp_path):
    scipy.io.savemat(tmp_path / "m.mat", {"x": X, "pages": np.moveaxis(STACK, 0, -1), "notes": {"a": 1}})
    assert report(session, tmp_path / "m.mat", column="x") == expected(X[:, np.newaxis])
    assert report(session, tmp_path / "m.mat", column="pages", axis="last") == expected(STACK)


def test_mllib(session, tmp_path):
    rows = [(Vectors.dense(matrix[0]), Matrices.dense(2, 6, matrix.T.ravel())) for matrix in STACK]
    session.createDataFrame(rows, ["v", "m"]).coalesce(1).write.parquet(str(tmp_path / "t"))
    assert report(session, tmp_path / "t") == expected(STACK[:, :1])
    assert report(session, tmp_path / "t", column="m") == expected(STACK)
