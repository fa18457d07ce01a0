"""Runs PySpark's own launchers."""

import os
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CUDA_LIBRARIES = str(ROOT / "tests/simulator/target/lib")
CUDA_13_LIBRARIES = str(ROOT / "tests/simulator/target/cuda13")
PLUGIN = "spark.plugins=dev.gpuops.spark.GpuOpsPlugin"
ON_CUDA = ["--conf", "spark.gpuops.backend=cuda", "--conf", f"spark.gpuops.cuda.libraryPath={CUDA_LIBRARIES}"]


def run(*words, cwd, status=0, **variables):
    done = subprocess.run(
        [str(word) for word in words], cwd=cwd, env=os.environ | variables, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done
