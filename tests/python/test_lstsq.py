"""gpu_lstsq against NumPy's lstsq, on inputs where the normal equations fail."""

import gpuops
import numpy as np
import pytest
from gpuops.functions import gpu_lstsq
from numpy.testing import assert_allclose


def fit(spark, x, y, partitions, **options):
    rows = gpuops.from_numpy(spark, x=x, y=y).repartition(partitions)
    return np.array(rows.select(gpu_lstsq("x", "y", **options)).first()[0])


@pytest.mark.parametrize("partitions", [1, 3, 11])
def test_a_condition_number_of_a_billion(spark, partitions):
    random = np.random.default_rng(partitions)
    left, right = (np.linalg.qr(random.normal(size=(rows, 8)))[0] for rows in (700, 8))
    x = left * np.logspace(0, -9, 8) @ right
    y = x @ random.normal(size=8)
    assert_allclose(fit(spark, x, y, partitions), np.linalg.lstsq(x, y)[0], atol=1e-6)


def test_a_unix_time_that_spans_a_minute(spark):
    random = np.random.default_rng(0)
    seconds = np.sort(random.uniform(0, 60, 500)).round(3) + 1.7e9
    y = 3 + 0.25 * (seconds - 1.7e9) + random.normal(0, 0.1, 500)
    slope = fit(spark, np.column_stack([np.ones(500), seconds]), y, 3)[1]
    assert_allclose(slope, np.polyfit(seconds - 1.7e9, y, 1)[0], rtol=1e-6)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_any_scale(spark, scale):
    random = np.random.default_rng(1)
    x, y = random.normal(size=(200, 5)), random.normal(size=200)
    assert_allclose(fit(spark, x * scale, y * scale, 2), np.linalg.lstsq(x, y)[0], rtol=1e-10)


def test_a_ridge_with_more_features_than_rows(spark):
    random = np.random.default_rng(2)
    x, y = random.normal(size=(20, 40)), random.normal(size=20)
    expected = np.linalg.lstsq(np.vstack([x, np.sqrt(0.3) * np.eye(40)]), np.append(y, np.zeros(40)))[0]
    assert_allclose(fit(spark, x, y, 2, ridge=0.3), expected, atol=1e-12)
