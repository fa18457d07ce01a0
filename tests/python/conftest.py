import os
import socket
import subprocess
import sys
import time

import gpuops
import pytest
from hypothesis import HealthCheck, settings

from processes import CUDA_LIBRARIES, PLUGIN, ROOT

settings.register_profile(
    "quick", max_examples=15, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--connect", action="store_true", help="test through a Spark Connect server")


@pytest.fixture(scope="session", autouse=True)
def quiet_spark(tmp_path_factory):
    """Every Spark that the tests start is small, quiet, quick to start, and on the loopback address."""
    folder = tmp_path_factory.mktemp("conf")
    (folder / "log4j2.properties").write_text((ROOT / "examples/quiet-logs.properties").read_text())
    (folder / "spark-defaults.conf").write_text(
        "spark.master local[2]\nspark.ui.enabled false\nspark.sql.shuffle.partitions 3\n"
        f"spark.sql.warehouse.dir {folder}\n"
        "spark.ui.showConsoleProgress false\nspark.sql.catalogImplementation in-memory\n"
    )
    os.environ.pop("SPARK_HOME", None)
    os.environ.update(
        SPARK_CONF_DIR=str(folder),
        SPARK_LOCAL_IP="127.0.0.1",
        GPUOPS_KERNEL_CACHE=str(ROOT / "tests/target/kernels"),
        PYSPARK_PYTHON=sys.executable,
        SPARK_SUBMIT_OPTS="-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m -XX:+UseSerialGC"
        " -XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote",
    )


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """The address of a Spark Connect server in a process of its own."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    folder = tmp_path_factory.mktemp("server")
    command = ["spark-submit", "--class", "org.apache.spark.sql.connect.service.SparkConnectServer"]
    command += ["--jars", gpuops.jar_path(), "--conf", PLUGIN, "--conf", f"spark.connect.grpc.binding.port={port}"]
    command += ["--conf", "spark.connect.grpc.binding.address=127.0.0.1", "spark-internal"]
    with open(folder / "log", "w") as log, subprocess.Popen(command, cwd=folder, stdout=log, stderr=log) as process:
        try:
            while True:
                assert process.poll() is None, (folder / "log").read_text()
                with socket.socket() as client:
                    if client.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.2)
            yield f"sc://127.0.0.1:{port}"
        finally:
            process.terminate()


@pytest.fixture(scope="session")
def session(request):
    remote = request.getfixturevalue("server") if request.config.getoption("connect") else None
    spark = gpuops.session(remote=remote, config={"spark.gpuops.cuda.libraryPath": CUDA_LIBRARIES})
    spark.conf.set("spark.gpuops.backend", "cpu")
    yield spark
    spark.stop()


@pytest.fixture(params=["cpu", "cuda"])
def spark(request, session):
    """The session, on each back end."""
    session.conf.set("spark.gpuops.backend", request.param)
    yield session
    session.conf.set("spark.gpuops.backend", "cpu")
