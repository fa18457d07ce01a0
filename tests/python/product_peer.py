"""The peer of nearest-matmul in tests/bench. Usage: product_peer.py QUERIES BASE WIDTH

For each line on standard input, it multiplies so many queries by so many vectors, in tiles, and keeps nothing.
"""

import sys

import numpy as np

TILE = 2000

if __name__ == "__main__":
    *counts, width = map(int, sys.argv[1:])
    queries, base = (np.random.default_rng(count).random((count, width), np.float32) for count in counts)
    products = np.empty((TILE, TILE), np.float32)
    print("ready", flush=True)
    for _ in sys.stdin:
        for some in queries.reshape(-1, TILE, width):
            for tile in base.reshape(-1, TILE, width):
                np.matmul(some, tile.T, out=products)
        print(products[0, 0], flush=True)
