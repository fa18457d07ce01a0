"""How one of our errors inside a task reaches Python."""

import gpuops
import numpy as np
import pytest
from gpuops.functions import gpu_matmul
from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql.utils import is_remote

ACTIONS = {
    "collect": lambda df: df.collect(),
    "show": lambda df: df.show(),
    "toArrow": lambda df: df.toArrow(),
    "toPandas": lambda df: df.toPandas(),
    "write": lambda df: df.write.format("noop").mode("append").save(),
}


@pytest.mark.parametrize("action", ACTIONS)
def test_our_message_is_first_and_our_class_is_the_condition(session, action):
    products = gpuops.from_numpy(session, a=np.ones((2, 2, 3))).select(gpu_matmul("a", "a"))
    with pytest.raises(PySparkException) as raised:
        ACTIONS[action](products)
    assert str(raised.value).startswith("[GPUOPS_SHAPE_MISMATCH] gpu_matmul: a is 2x3 and b is 2x3.")
    assert raised.value.getCondition() == "GPUOPS_SHAPE_MISMATCH"
    if not is_remote():
        assert "\n" not in str(raised.value)
        assert isinstance(raised.value, Py4JJavaError)
        assert raised.value.java_exception.getStackTrace()


def test_an_error_that_spark_wraps(session, tmp_path):
    np.save(tmp_path / "a.npy", np.ones(3))
    (tmp_path / "b.npy").write_bytes((tmp_path / "a.npy").read_bytes()[:-1])
    with pytest.raises(PySparkException) as raised:
        session.read.format("npy").load(str(tmp_path)).collect()
    assert str(raised.value).startswith(f"[GPUOPS_INVALID_FILE] file:{tmp_path}/b.npy is truncated")
    assert raised.value.getCondition() == "GPUOPS_INVALID_FILE"


def test_sparks_own_errors_stay_as_they_are(session):
    with pytest.raises(PySparkException) as raised:
        session.range(1).selectExpr("gpu_kernel(1 / id)").collect()
    assert raised.value.getCondition() == "DIVIDE_BY_ZERO"
