"""The peer of the sparse workload of tests/bench. Usage: sparse_peer.py QUERIES BASE K

For each line on standard input, it searches vectors that it has already read, and prints the sum of all cosines.
"""

import sys
from typing import Any

import pyarrow.parquet as pq
from scipy.sparse import csr_matrix  # type: ignore[import-untyped, unused-ignore]
from sklearn.neighbors import NearestNeighbors  # type: ignore[import-not-found, import-untyped, unused-ignore]


def read(folder: str) -> Any:
    vectors = pq.read_table(folder)["v"].combine_chunks()
    indices, values = vectors.field("indices"), vectors.field("values")
    shape = len(vectors), vectors.field("size")[0].as_py()
    return csr_matrix((values.flatten().to_numpy(), indices.flatten().to_numpy(), indices.offsets.to_numpy()), shape)


if __name__ == "__main__":
    queries, base = read(sys.argv[1]), read(sys.argv[2])
    print("ready", flush=True)
    for _ in sys.stdin:
        search = NearestNeighbors(n_neighbors=int(sys.argv[3]), algorithm="brute", metric="cosine").fit(base)
        print(float((1 - search.kneighbors(queries)[0]).sum()), flush=True)
