"""The peer of the nearest workloads of tests/bench. Usage: faiss_peer.py QUERIES BASE K

For each line on standard input, it reads two folders of Parquet files, searches, and prints the sum of all distances.
"""

import sys

import faiss  # type: ignore[import-not-found, import-untyped, unused-ignore]
import numpy as np
import pyarrow.parquet as pq
from numpy.typing import NDArray


def chunks(folder: str) -> list[NDArray[np.float32]]:
    return [chunk.flatten().to_numpy().reshape(len(chunk), -1) for chunk in pq.read_table(folder)["v"].chunks]


def search(queries: str, base: str, k: int) -> float:
    vectors = np.concatenate(chunks(base))
    index = faiss.IndexFlatL2(vectors.shape[1])
    index.add(vectors)
    squares, _ = index.search(np.concatenate(chunks(queries)), k)
    return float(np.sqrt(squares).sum(dtype=np.float64))


if __name__ == "__main__":
    print("ready", flush=True)
    for _ in sys.stdin:
        print(search(sys.argv[1], sys.argv[2], int(sys.argv[3])), flush=True)
