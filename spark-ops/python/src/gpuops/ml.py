"""Estimators that take MLlib's parameters and give MLlib's own models, which load and run without GpuOps.

model = gpuops.ml.KMeans(k=256, seed=1).fit(points)
"""

from __future__ import annotations

import copy
from typing import Any, TypeVar

from pyspark.ml import clustering, feature
from pyspark.ml.wrapper import JavaEstimator
from pyspark.sql import DataFrame

from gpuops._session import switched_on

__all__ = ["PCA", "KMeans"]

_Estimator = TypeVar("_Estimator", bound=JavaEstimator[Any])


def _on_gpuops(estimator: _Estimator, name: str, dataset: DataFrame) -> _Estimator:
    """A copy to fit with. The estimator itself stays MLlib's, so that any Spark loads it once it has been saved."""
    switched_on(dataset.sparkSession)
    own = copy.copy(estimator)
    own._java_obj = own._new_java_obj(f"dev.gpuops.spark.ml.{name}", estimator.uid)
    return own


def _with_parameters_of(loaded: JavaEstimator[Any], own: _Estimator) -> _Estimator:
    own._resetUid(loaded.uid)
    return loaded._copyValues(own)


class KMeans(clustering.KMeans):
    """MLlib's ``KMeans``, with the search for each point's centre on GpuOps.

    From one seed and one partitioning it finds MLlib's centres, up to rounding. For the cosine with ``k-means||``,
    that holds for points of unit length. Sparse points are left to MLlib. It refuses ``solver`` and
    ``maxBlockSizeInMB``.
    """

    def _fit(self, dataset: DataFrame) -> clustering.KMeansModel:
        return clustering.KMeans._fit(_on_gpuops(self, "KMeans", dataset), dataset)

    @classmethod
    def load(cls, path: str) -> KMeans:
        """Loads an estimator that was saved, which may be MLlib's."""
        return _with_parameters_of(clustering.KMeans.load(path), cls())


class PCA(feature.PCA):
    """MLlib's ``PCA``, with the covariance from GpuOps.

    A component's sign is that of scikit-learn: its largest element is positive. Sparse vectors, and those of over
    4,096 elements, are left to MLlib.
    """

    def _fit(self, dataset: DataFrame) -> feature.PCAModel:
        return feature.PCA._fit(_on_gpuops(self, "PCA", dataset), dataset)

    @classmethod
    def load(cls, path: str) -> PCA:
        """Loads an estimator that was saved, which may be MLlib's."""
        return _with_parameters_of(feature.PCA.load(path), cls())
