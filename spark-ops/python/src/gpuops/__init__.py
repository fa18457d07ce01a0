"""Nearest neighbours, batched matrix multiply, stable sort, atomics and compiled kernels for PySpark.

spark = gpuops.session()
pairs = gpuops.from_numpy(spark, a=a, b=b)
products = gpuops.to_numpy(pairs, gpuops.functions.gpu_matmul("a", "b"))
"""

from gpuops import _platform, functions
from gpuops._arrays import from_numpy, to_numpy
from gpuops._nearest import duplicates, nearest
from gpuops._session import jar_path, session
from gpuops._sorts import sort, sort_with_index, sort_within_partitions

__all__ = [
    "duplicates",
    "from_numpy",
    "functions",
    "jar_path",
    "nearest",
    "session",
    "sort",
    "sort_with_index",
    "sort_within_partitions",
    "to_numpy",
]

_platform.convert_errors()
