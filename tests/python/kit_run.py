"""Builds the kit, and runs all of it on a simulated H100 with CUDA 13, with no Java or Maven on the path."""

import os
import re
import shutil
import subprocess
import sys
import venv

import numpy as np
import pytest

from processes import CUDA_13_LIBRARIES, CUDA_LIBRARIES, ROOT

TORCH = ROOT / "tests/target/torch"

# The simulated device is far slower than a GPU.
PATIENT = ["--seconds", "3000"]


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    """A folder with the built kit, and a ``bin`` folder for the PATH with only the tools that the kit may rely on."""
    host = tmp_path_factory.mktemp("bare host")
    subprocess.run([ROOT / "tests/kit/build", host], check=True, env=os.environ | {"PYTHON": sys.executable})
    if not (TORCH / "installed").exists():
        venv.create(TORCH, with_pip=True, clear=True)
        subprocess.run([TORCH / "bin/pip", "install", "--quiet", "--no-compile", "torch==2.11.0", "numpy"], check=True)
        (TORCH / "installed").touch()
    (host / "bin").mkdir()
    for tool in ("bash", "tar"):
        (host / "bin" / tool).symlink_to(shutil.which(tool))
    return host


def kit(host, part, *arguments, status=0, **variables):
    environment = {
        "PATH": f"{host}/bin:{TORCH}/bin",
        "HOME": str(host),
        "LD_LIBRARY_PATH": f"{CUDA_LIBRARIES}:{CUDA_13_LIBRARIES}",
        "GPUOPS_SIMULATOR_MODEL": "H100",
        "GPUOPS_SIMULATOR_DRIVER_VERSION": "13000",
    }
    command = [host / part / "run", *arguments, *PATIENT]
    done = subprocess.run(command, cwd=host, env=environment | variables, capture_output=True, text=True)
    print(done.stdout, done.stderr)
    assert done.returncode == status
    return done.stdout + done.stderr


def table(output):
    return [re.split(" {2,}", line) for line in output.rpartition("\nDevice: ")[2].splitlines()[2:-1]]


@pytest.mark.parametrize("part", ["engine", "spark"])
def test_a_part_has_at_most_56_mib(host, part):
    assert sum(file.stat().st_size for file in (host / part).rglob("*")) <= 56 << 20


def test_the_engine_passes_its_check(host):
    output = kit(host, "engine", "check")
    assert re.search("Device: Simulated H100 .* cuBLAS 13.* NVRTC 13", output)
    assert [row[1] for row in table(output)] == ["ok"] * 14
    assert "RESULT\tcases" in (host / "engine-check.txt").read_text()


def test_a_faulty_gpu_fails_only_the_operators_that_meet_the_fault(host):
    failing_gemm = {"GPUOPS_SIMULATOR_FAIL_IN": "cublasGemm", "GPUOPS_SIMULATOR_FAIL_AT": "2"}
    output = kit(host, "engine", "check", "matmul", "copy", status=1, **failing_gemm, GPUOPS_SIMULATOR_FAIL_WITH="700")
    assert [row[:2] for row in table(output)] == [["matmul", "FAILED"], ["copy", "ok"]]


def test_the_sanitizer_is_given_each_tool(host):
    """compute-sanitizer needs a real driver, so a stub script runs the command, and fails if the tool is racecheck."""
    script = '#!/usr/bin/env bash\n"${@:9}" || exit\n[[ $2 != racecheck ]] || exit "$4"\n'
    (host / "bin/compute-sanitizer").write_text(script)
    (host / "bin/compute-sanitizer").chmod(0o755)
    rows = table(kit(host, "engine", "sanitize", "select", status=1))
    assert [row[:2] for row in rows] == [
        ["select memcheck", "ok"],
        ["select racecheck", "FAILED"],
        ["select synccheck", "ok"],
    ]


def test_the_benchmarks_get_pytorchs_results(host):
    rows = table(kit(host, "engine", "bench", "--scale", "0.0005"))
    assert [row[-1] for row in rows if "formula" not in row[0] and "batches" not in row[0]] == ["same"] * 24


def test_spark_classifies_the_digits_on_cuda_and_needs_only_the_unpacked_engine(host):
    kit(host, "engine", "check", "copy")
    shutil.copytree(host / "spark", host / "elsewhere/spark")
    output = kit(host, "elsewhere/spark", "check")

    digits = np.loadtxt(ROOT / "examples/data/digits.csv", delimiter=",", dtype=int)
    is_query = np.arange(1, len(digits) + 1) % 5 == 0
    queries, base = digits[is_query], digits[~is_query]
    squares = ((queries[:, None, :64] - base[None, :, :64]) ** 2).sum(2)
    votes = [np.bincount(labels).argmax() for labels in base[np.argsort(squares, kind="stable")[:, :5], 64]]
    assert table(output)[0] == [
        "digits",
        "same",
        "1",
        f"{(votes == queries[:, 64]).sum()} of {len(queries)} digits right",
    ]
    assert [row[1] for row in table(output)] == ["same"] * 15
    (index,) = [row for row in table(output) if row[0] == "index"]
    assert 0.9 < float(index[3].removeprefix("a recall of ")) < 1
    assert "Device: Simulated H100" in output


def test_sparks_benchmarks_make_eight_runs(host):
    rows = table(kit(host, "spark", "bench", "join", "gram", "scatter", "--scale", "0.0005"))
    assert [[row[0], *row[-2:]] for row in rows] == [[job, "8", "same"] for job in ("join", "gram", "scatter")]


def test_without_a_gpu_the_cause_is_named(host):
    assert "libcuda.so.1) was not found" in kit(host, "engine", "bench", status=1, LD_LIBRARY_PATH="")
    assert "libcuda.so.1) was not found" in kit(host, "spark", "check", "digits", status=1, LD_LIBRARY_PATH="")
