"""Each way to install GpuOps, tried outside the checkout. tests/endure install runs this."""

import os
import re
import shutil
import sys
import zipfile
from xml.etree import ElementTree

import pytest

from processes import CUDA_LIBRARIES, PLUGIN, ROOT, run

VERSION = "0.1.0-SNAPSHOT"


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", folder, cwd=folder)
    return folder / "bin"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_pip_installs_what_runs_the_readme(environment, tmp_path, source):
    if source == "wheel":
        bundle = str(ROOT / "spark-ops/target/gpuops-spark-bundle.jar")
        run(environment / "pip", "wheel", "--no-deps", ROOT / "spark-ops/python", cwd=tmp_path, GPUOPS_BUNDLE=bundle)
        (package,) = tmp_path.glob("gpuops-*.whl")
    else:
        package = f"git+{ROOT.as_uri()}#subdirectory=spark-ops/python"
    run(environment / "pip", "uninstall", "--yes", "gpuops", cwd=tmp_path)
    run(environment / "pip", "install", "--no-compile", package, cwd=tmp_path)

    (code,) = re.findall(r"(?s)```python\n(.*?)```", (ROOT / "README.md").read_text())
    path = f"{environment}:{os.environ['PATH']}"
    done = run(environment / "python", "-c", code + "print(gpuops.jar_path())", cwd=tmp_path, PATH=path)
    assert done.stdout.splitlines()[0] == "True"
    assert done.stdout.splitlines()[1].startswith(str(environment.parent))


def test_maven_installs_what_packages_finds(tmp_path):
    """Installs into a new Maven repository, which reuses everything in the user's repository except dev.gpuops."""
    home = tmp_path / "home"
    repository = home / ".m2/repository"
    shutil.copytree(ROOT, tmp_path / "source", ignore=shutil.ignore_patterns("target", ".git"))
    users = run(
        "mvn", "--quiet", "help:evaluate", "-Dexpression=settings.localRepository", "-DforceStdout", cwd=home.parent
    )
    repository.mkdir(parents=True)
    for group in os.scandir(re.sub(r"\x1b\[0m", "", users.stdout).strip()):
        if group.name != "dev":
            (repository / group.name).symlink_to(group.path)
        else:
            shutil.copytree(group.path, repository / "dev", ignore=shutil.ignore_patterns("gpuops"))
    options = ["--batch-mode", "--quiet", "-DskipTests", f"-Dmaven.repo.local={repository}"]
    run("mvn", *options, "--projects", "spark-ops", "--also-make", "install", cwd=tmp_path / "source")

    for artifact, sample in (("gpuops-native", "dev/gpuops/Device"), ("gpuops-spark_2.13", "dev/gpuops/spark/GpuOps")):
        stem = f"{repository}/dev/gpuops/{artifact}/{VERSION}/{artifact}-{VERSION}"
        for suffix, extension in (("", "class"), ("-sources", "java"), ("-javadoc", "html")):
            assert f"{sample}.{extension}" in zipfile.ZipFile(f"{stem}{suffix}.jar").namelist()
        pom = ElementTree.parse(f"{stem}.pom")
        assert all(pom.findtext("{*}" + tag) for tag in ("name", "description"))

    (tmp_path / "job.py").write_text(
        "from pyspark.sql import SparkSession\n"
        "spark = SparkSession.builder.getOrCreate()\n"
        "x = 'array_repeat(id + 1d, 4096)'\n"
        "product = f'gpu_matmul_strided({x}, {x}, 64, 64, 64)[0]'\n"
        "print(*spark.range(1).selectExpr(product, 'gpu_kernel(id + 2)').first())"
    )
    submit = ["spark-submit", "--packages", f"dev.gpuops:gpuops-spark_2.13:{VERSION}", "--conf", PLUGIN]
    submit += ["--conf", f"spark.gpuops.cuda.libraryPath={CUDA_LIBRARIES}", "--conf", f"spark.jars.ivy={home}/ivy"]
    for backend in ("cpu", "cuda"):
        job = ["--conf", f"spark.gpuops.backend={backend}", "job.py"]
        done = run(*submit, *job, cwd=tmp_path, SPARK_SUBMIT_OPTS=f"-Duser.home={home}")
        assert done.stdout.splitlines()[-1] == "64.0 2"
        assert "OpenBLAS did not load" not in done.stderr
