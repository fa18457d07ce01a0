"""Writes sample files, runs the fuzzer of our file parsers on them, and checks its peak memory.

``tests/endure`` runs the fuzzer for longer.
"""

import os
import subprocess
from pathlib import Path

import gpuops
import numpy as np
import pyarrow as pa
import pyspark
import scipy.sparse

from processes import ROOT
from test_arrow_files import EVERY_TYPE, MATRICES, save, tensors
from test_mat_files import save as save_mat
from test_mat_files import save_sparse


def test_damaged_files_are_read_or_refused(tmp_path):
    samples = tmp_path / "samples"
    samples.mkdir()
    names = EVERY_TYPE.column_names
    tables = [tensors(MATRICES[:5].mT), *(EVERY_TYPE.select(names[i::5]).slice(0, 6) for i in range(5))]
    for i, table in enumerate(tables):
        save(samples / f"file{i}.arrow", table, 4)
        save(samples / f"stream{i}.arrow", table, 4, pa.ipc.new_stream, compression=[None, "lz4", "zstd"][i % 3])
    np.save(samples / "c.npy", MATRICES[:1])
    np.save(samples / "fortran.npy", np.asfortranarray(MATRICES[:2, :2].astype(">c8")))
    np.savez(samples / "stored.npz", a=MATRICES[:2, 0], b=np.arange(2, dtype="u8"))
    np.savez_compressed(samples / "compressed.npz", a=np.asfortranarray(MATRICES[:2, 0]))
    np.save(samples / "records.npy", np.zeros(2, [("t", "M8[ms]"), ("u", ">U2"), ("n", [("s", "S3"), ("v", "f4", 2)])]))
    np.savez(samples / "labels.npz", y=np.array(["cat", "dog"]), rate=0.1)
    old = {"use_legacy_format": True, "metadata_version": pa.ipc.MetadataVersion.V4}
    save(samples / "old.arrow", pa.table({"t": pa.array([1, 2], pa.time64("us"))}), 1, pa.ipc.new_stream, **old)
    variables = {"a": MATRICES[:2, :2], "z": MATRICES[0, :2] * 1j, "n": np.arange(2, dtype="u1"), "t": "text"}
    sparse = scipy.sparse.csc_array(np.eye(2))
    save_mat(samples / "plain.mat", "5", **variables, s=sparse)
    save_mat(samples / "compressed.mat", "7", **variables, s=sparse)
    save_mat(samples / "dense.mat", "7.3", **variables, large=np.zeros((2, 2000))).rename(samples / "dense.mat73")
    save_sparse(samples / "sparse.mat", sparse).rename(samples / "sparse.mat73")
    (samples / "labels.csv").write_text("name,a,note\nann,1,\nbob,2,late\n")
    (samples / "plain.csv").write_text('Title\n,a,b\n0,1.5,"1,234"\n1,-2e3,nan\n')
    (samples / "european.csv").write_text("a;b\r\n1,5;2\r\n\r\n1.234,5;4\r\n", encoding="utf-16")

    jars = [gpuops.jar_path(), ROOT / "examples/target/gpuops-examples.jar", ROOT / "tests/target/gpuops-tests.jar"]
    class_path = os.pathsep.join(map(str, [*jars, Path(pyspark.__file__).with_name("jars") / "*"]))
    java = [Path(os.environ["JAVA_HOME"], "bin/java") if "JAVA_HOME" in os.environ else "java"]
    java += [f"@{ROOT}/conf/jvm.options", "-Xmx256m", "-XX:+UseSerialGC", "-cp", class_path]
    cases, seed = os.environ.get("GPUOPS_FUZZ_CASES", "10000"), os.environ.get("GPUOPS_FUZZ_SEED", "1")
    with subprocess.Popen(
        [*java, "dev.gpuops.spark.io.Fuzzer", samples, cases, seed], stdout=subprocess.PIPE
    ) as fuzzer:
        outcomes = fuzzer.stdout.read().decode()
        _, status, usage = os.wait4(fuzzer.pid, 0)
    print(outcomes, f"peak {usage.ru_maxrss >> 10} MiB")
    assert status == 0
    assert usage.ru_maxrss < 768 << 10
    assert [line.rsplit(" ", 1)[0] for line in outcomes.splitlines()] == [
        f"{kind} {outcome}"
        for kind in ("arrow", "csv", "mat", "mat73", "npy", "npz")
        for outcome in ("read", "refused")
    ]
