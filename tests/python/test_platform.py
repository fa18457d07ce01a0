"""Checks that the tests run on the Spark version in GPUOPS_TEST_SPARK, and that PySpark 3.5 gets a clear error."""

import os
import sys

import numpy as np
import scipy.io
from gpuops import to_numpy

from processes import run

REFUSAL = "[GPUOPS_BACKEND_UNAVAILABLE] GpuOps runs on Spark 4.0 to 4.3, with Scala 2.13. This is "


def test_each_source_on_the_spark_that_the_run_names(session, tmp_path):
    assert session.version == os.environ.get("GPUOPS_TEST_SPARK", "4.3.0")
    x = np.arange(6.0).reshape(2, 3)
    scipy.io.savemat(tmp_path / "mat", {"value": x}, appendmat=False)
    table = session.read.format("mat").load(str(tmp_path / "mat"))
    for source in ("arrow", "npy"):
        table.write.format(source).save(str(tmp_path / source))
        table = session.read.format(source).load(str(tmp_path / source))
    assert to_numpy(table, "value").tolist() == x.tolist()


def test_pyspark_3_5_is_refused(tmp_path):
    (tmp_path / "pyspark.py").write_text('__version__ = "3.5.10"')
    failed = run(sys.executable, "-c", "import gpuops", cwd=tmp_path, status=1)
    assert failed.stderr.splitlines()[-1] == f"ImportError: {REFUSAL}PySpark 3.5.10."
