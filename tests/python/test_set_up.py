"""Tests each way in which a Python program can enable GpuOps. Each needs a process of its own."""

import sys
import textwrap
from pathlib import Path

import gpuops
import pytest

from processes import CUDA_13_LIBRARIES, CUDA_LIBRARIES, ROOT, run

QUERY = "SELECT gpu_backend(), gpu_matmul(array(double(id)), array(3d)) FROM range(2, 3)"


def python(folder, code, **variables):
    imports = "import gpuops\nfrom pyspark.sql import SparkSession\n"

    unset = [word for name in ("SPARK_CONNECT_MODE_ENABLED", "SPARK_REMOTE") for word in ("-u", name)]
    return run("env", *unset, sys.executable, "-c", imports + textwrap.dedent(code), cwd=folder, **variables).stdout


def test_a_running_session_gets_it_and_so_do_its_executors(tmp_path):
    code = f"""
        running = SparkSession.builder.master("local-cluster[1,1,1024]").config("spark.executor.memory", "512m")
        spark = running.getOrCreate()
        print(gpuops.session() is spark, tuple(spark.sql("{QUERY}").first()))
    """
    assert python(tmp_path, code, CUDA_VISIBLE_DEVICES="") == "True ('cpu', 6.0)\n"


def test_a_new_session_warns_only_of_the_cpu_and_of_an_option_that_it_ignores(tmp_path):
    (tmp_path / "log4j2.properties").write_text(
        "rootLogger.level = warn\nrootLogger.appenderRef.out.ref = out\nappender.out.type = Console\n"
        "appender.out.name = out\nappender.out.layout.type = PatternLayout\nappender.out.layout.pattern = %m%n\n"
        "logger.hadoop.name = org.apache.hadoop.util.NativeCodeLoader\nlogger.hadoop.level = error\n"
    )
    code = f"""
        rows = gpuops.session("local[2]").sql("{QUERY}").toDF("backend", "product")
        rows.write.format("npy").partitionBy("backend").options(dtype="f4", maxRecordsPerFile=9).save("out")
    """
    warnings = python(tmp_path, code, SPARK_CONF_DIR=str(tmp_path), CUDA_VISIBLE_DEVICES="").splitlines()
    assert [line.partition(". ")[0] for line in warnings] == [
        "The source npy ignores the options [dtype]",
        "GpuOps runs on the CPU (spark.gpuops.backend=cpu silences this)",
    ]


def test_nvidias_wheels_are_found_and_other_settings_stay(tmp_path):
    for name in ("cublas", "cuda_nvrtc"):
        (tmp_path / "nvidia" / name).mkdir(parents=True)
        (tmp_path / "nvidia" / name / "lib").symlink_to(CUDA_LIBRARIES)
    other = ROOT / "examples/target/gpuops-examples.jar"
    code = f"""
        for again in range(2):
            spark = gpuops.session(config={{"spark.jars": "{other}"}})
            print(tuple(spark.newSession().sql("SELECT size(gpu_sort(array(1)))").first()), end=" ")
            print(tuple(spark.sql("{QUERY}").first()), spark.conf.get("spark.jars").count(".jar"))
            spark.stop()
    """
    assert python(tmp_path, code) == "(1,) ('cuda', 6.0) 2\n" * 2


def test_the_wheels_of_cuda_13_are_found(tmp_path):
    libraries = tmp_path / "nvidia/cu13/lib"
    libraries.mkdir(parents=True)
    for library in [*Path(CUDA_13_LIBRARIES).iterdir(), Path(CUDA_LIBRARIES, "libcuda.so.1")]:
        (libraries / library.name).symlink_to(library)
    code = f'print(tuple(gpuops.session().sql("{QUERY}").first()))'
    assert python(tmp_path, code, GPUOPS_SIMULATOR_DRIVER_VERSION="13000") == "('cuda', 6.0)\n"


def test_a_server_is_started_here_or_said_to_lack_it(tmp_path):
    code = """
        plain = SparkSession.builder.remote("local[1]").getOrCreate()
        try:
            gpuops.session()
        except RuntimeError as error:
            print(str(error)[:74])
    """
    assert python(tmp_path, code) == "[GPUOPS_INVALID_SETTING] This Spark Connect server does not have GpuOps. S\n"
    code = f'print(tuple(gpuops.session(remote="local[1]").sql("{QUERY}").first()))'
    assert python(tmp_path, code, CUDA_VISIBLE_DEVICES="") == "('cpu', 6.0)\n"


@pytest.mark.parametrize("backend", ["cpu", "cuda"])
def test_connect_loads_the_jar_in_a_second_class_loader(server, session, backend):
    second = session.builder.remote(server).create()
    second.addArtifact(str(gpuops.jar_path()))
    second.conf.set("spark.gpuops.cuda.libraryPath", CUDA_LIBRARIES)
    second.conf.set("spark.gpuops.backend", backend)
    assert second.sql(QUERY).first() == (backend, 6.0)
    large = "SELECT gpu_matmul_strided(x, x, 64, 64, 64)[0] FROM (SELECT array_repeat(id + 1d, 4096) x FROM range(1))"
    assert second.sql(large).first()[0] == 64
