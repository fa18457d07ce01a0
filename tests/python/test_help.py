"""What a newcomer reads: ``help()``, and the messages for natural mistakes."""

import doctest
import inspect
import pydoc

import gpuops
import numpy as np
import pandas as pd
import pytest
from gpuops import functions as gpu
from pyspark.sql.functions import col


@pytest.mark.parametrize("name", gpu.__all__)
def test_help_has_each_argument_and_an_example_that_is_right(session, name):
    function = getattr(gpu, name)
    lines = function.__doc__.splitlines()
    described = {word.strip() for line in lines if line.startswith(8 * " ") for word in line.split(":")[0].split(",")}
    assert described >= set(inspect.signature(function).parameters)
    assert "numpy.dtype" not in pydoc.render_doc(function)
    example = doctest.DocTestParser().get_doctest(function.__doc__, {"spark": session, name: function}, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert (failed, tried > 0) == (0, True)


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        (lambda t: gpuops.nearest(np.ones((2, 1)), t, "v", "v", 1), "queries must be a Spark DataFrame.*from_numpy"),
        (lambda t: gpuops.nearest(t, pd.DataFrame({"v": []}), "v", "v", 1), "base must be a Spark DataFrame"),
        (lambda t: gpuops.nearest(t, t, "v", "v", 1, by=col("id")), "by is .* must be the name of a column"),
        (lambda t: gpuops.nearest(t, t, "v", "v", 1, by=[t.id]), "by is .* must be the name of a column"),
        (lambda t: gpuops.sort(np.ones(3), "id"), "df must be a Spark DataFrame"),
        (lambda t: gpuops.to_numpy(t.v, "v"), "df must be a Spark DataFrame"),
        (lambda t: gpuops.from_numpy(np.ones(3)), r"from_numpy\(spark, v=array\)"),
        (lambda t: gpu.gpu_sort(t), "is a DataFrame, but must be a column"),
    ],
)
def test_a_mistake_says_what_to_pass(session, mistake, advice):
    with pytest.raises(TypeError, match=f"GPUOPS_INVALID_ARGUMENT.*{advice}"):
        mistake(session.range(2).selectExpr("id", "array(1d) AS v"))
