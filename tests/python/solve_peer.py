"""The peer of the workload solve of tests/bench. Usage: solve_peer.py FILE N

The file holds doubles: an N by N matrix and a vector, again and again. For each line on standard input, it solves all
those systems, and prints the last unknown.
"""

import sys

import numpy as np

if __name__ == "__main__":
    n = int(sys.argv[2])
    systems = np.fromfile(sys.argv[1]).reshape(-1, n + 1, n)
    a, b = systems[:, :n].copy(), systems[:, n, :, None].copy()
    print("ready", flush=True)
    for _ in sys.stdin:
        print(np.linalg.solve(a, b)[-1, -1, 0], flush=True)
