"""The workload matmul16-python of tests/bench, by the method of the others."""

import statistics
import time
from collections.abc import Callable

import gpuops
import numpy as np
import pyarrow as pa
from gpuops.functions import gpu_matmul_strided
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql

N = 16
TARGET = 3
ROUNDS = 8
COUNTED_ROUNDS = 5


def by_numpy(a: pa.Array, b: pa.Array) -> pa.Array:
    left, right = (side.flatten().to_numpy().reshape(-1, N, N) for side in (a, b))
    return pa.ListArray.from_arrays(np.arange(len(a) + 1, dtype=np.int32) * N * N, (left @ right).reshape(-1))


def seconds(query: Callable[[], DataFrame]) -> float:
    start = time.perf_counter()
    query().write.format("noop").mode("overwrite").save()
    return time.perf_counter() - start


def main() -> None:
    settings = {"spark.driver.memory": "8g", "spark.gpuops.backend": "cpu", "spark.ui.showConsoleProgress": "false"}
    spark = gpuops.session("local[2]", config={**settings, "spark.log.level": "ERROR", "spark.ui.enabled": "false"})
    random = [f"transform(sequence(1, {N * N}), i -> rand({seed}) * 2 - 1) {name}" for seed, name in enumerate("ab")]
    pairs = spark.range(0, 100_000, 1, 4).selectExpr(*random).cache()
    peer: Column = sql.arrow_udf(by_numpy, "array<double>")("a", "b")  # type: ignore[attr-defined]
    ours = gpu_matmul_strided("a", "b", N, N, N)
    pairs.count()

    queries = [lambda: pairs.select(peer), lambda: pairs.select(ours), lambda: pairs]
    rounds = [[seconds(query) for query in queries]]
    np.testing.assert_allclose(gpuops.to_numpy(pairs, ours), gpuops.to_numpy(pairs, peer), atol=1e-12)
    rounds += [[seconds(query) for query in queries] for _ in range(ROUNDS - 1)]

    slow, fast, scan = map(statistics.median, zip(*rounds[-COUNTED_ROUNDS:], strict=True))
    first_slow, first_fast, _ = rounds[0]
    figures = f"{scan:7.3f} {slow:7.3f} {fast:7.3f} {slow / fast:6.2f}x {TARGET:6.2f}x"
    notes = ("  (target missed)" if slow / fast < TARGET else "") + (
        "  (slower first run)" if first_fast > first_slow else ""
    )
    print(f"matmul16-python   {figures} {first_slow:10.3f} {first_fast:12.3f}  NumPy in an Arrow UDF{notes}")


if __name__ == "__main__":
    main()
