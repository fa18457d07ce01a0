"""Packs the kit from what Maven has built. ``tests/kit/build`` runs it.

The kit has two parts. ``engine`` has a Java runtime and the GpuOps bundle jar. ``spark`` has only those packages of
Spark and its libraries that the kit's jobs use. Jars are stored uncompressed inside each archive, since xz compresses
their contents far better than zip does.
"""

import hashlib
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from driver.spark_jobs import JOBS

KIT = Path(__file__).resolve().parent
ROOT = KIT.parents[1]
ARCHIVES = ROOT / "tests/target/kit"
MOST_BYTES = 56 << 20
MODULES = "java.se,jdk.incubator.vector,jdk.management,jdk.security.auth,jdk.unsupported,jdk.zipfs"
ENGINE_LIBRARIES = re.compile(r"(arrow-memory|netty-buffer|netty-common|slf4j-api)-.*")

# A larger job or a failure takes paths that the trial run does not, so these jars keep all their classes.
WHOLE_JARS = re.compile(
    r"(spark-(core|common-utils|network-common|unsafe|sql|sql-api|catalyst)_|scala-library|arrow-(memory|vector)"
    r"|netty-(buffer|common|transport)-\d|lz4-java|zstd-jni).*"
)
NATIVE_LIBRARY = re.compile(r".*\.(so|dll|dylib|jnilib)")
OUR_PLATFORM = re.compile(r".*linux[-_/](amd64|x86_64).*", re.IGNORECASE)
WEB_UI = re.compile(r"org/apache/spark/.*ui/static/.*")


def store(source: Path, target: Path, keeps: Callable[[str], bool] = lambda name: True) -> None:
    """Copies a jar without compression, keeping only the entries whose names ``keeps`` accepts."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name in sorted(set(old.namelist())):
            if keeps(name):
                new.writestr(zipfile.ZipInfo(name), old.read(name))


def lay_engine(folder: Path, jdk: Path, logger: Path, spark_jars: list[Path]) -> None:
    options = ["--strip-debug", "--no-header-files", "--no-man-pages"]
    subprocess.run([jdk / "bin/jlink", "--add-modules", MODULES, *options, "--output", folder / "jre"], check=True)
    store(ROOT / "spark-ops/target/gpuops-spark-bundle.jar", folder / "gpuops/gpuops-spark-bundle.jar")
    store(ROOT / "tests/target/gpuops-tests.jar", folder / "gpuops/kit.jar", lambda name: "/kit/" in name)
    for jar in [logger, *(jar for jar in spark_jars if ENGINE_LIBRARIES.fullmatch(jar.name))]:
        store(jar, folder / "lib" / jar.name)
    shutil.copy(ROOT / "conf/jvm.options", folder)


def try_jobs(engine: Path, spark: Path, spark_jars: list[Path], *options: str) -> None:
    """Runs every job at a small size on the CPU, and the joins again without a broadcast, as at their full size."""
    class_path = ":".join([f"{engine}/gpuops/*", *map(str, spark_jars)])
    java = [f"{engine}/jre/bin/java", f"@{engine}/jvm.options", "-XX:TieredStopAtLevel=1", *options]
    java += [f"-Dlog4j2.configurationFile={spark}/log4j2.properties", "-cp", class_path]
    for threshold, jobs in (("10m", JOBS), ("-1", [job for job in JOBS if job.operator == "nearest"])):
        step = ["cpu", "0.0005", "1", "600", f"{spark}/digits/digits.csv", *(job.name for job in jobs)]
        command = [*java, f"-Dspark.sql.autoBroadcastJoinThreshold={threshold}", "dev.gpuops.kit.SparkStep", *step]
        trial = subprocess.run(command, capture_output=True, text=True, cwd=spark.parent)
        if trial.returncode != 0:
            sys.exit(f"The kit's jobs failed on the CPU:\n{trial.stdout}{trial.stderr}")


def used_packages(engine: Path, spark: Path, spark_jars: list[Path]) -> dict[str, set[str]]:
    """The packages that the jobs load from each jar."""
    try_jobs(engine, spark, spark_jars, f"-Xlog:class+load:file={spark.parent}/classes-%p.log:none:filecount=0")
    loaded = "".join(log.read_text() for log in spark.parent.glob("classes-*.log"))
    packages = defaultdict(set)
    for name, jar in re.findall(r"^(\S+) source: .*/([^/]+\.jar)$", loaded, re.MULTILINE):
        packages[jar].add(name.rpartition(".")[0].replace(".", "/"))
    return packages


def is_needed(name: str, jar: str, packages: set[str]) -> bool:
    if name.endswith(".class"):
        package = re.sub(r"^META-INF/versions/\d+/", "", name).rpartition("/")[0]
        return package in packages or WHOLE_JARS.fullmatch(jar) is not None
    if NATIVE_LIBRARY.fullmatch(name):
        return OUR_PLATFORM.fullmatch(name) is not None
    return not WEB_UI.fullmatch(name)


def lay_spark(folder: Path, engine: Path, spark_jars: list[Path]) -> None:
    shutil.copytree(ROOT / "examples/data", folder / "digits")
    shutil.copy(KIT / "log4j2.properties", folder)
    used = used_packages(engine, folder, spark_jars)
    for position, jar in enumerate(spark_jars):
        if jar.name in used or WHOLE_JARS.fullmatch(jar.name):
            # The number keeps the order of the class path.
            target = folder / f"jars/{position:03}-{jar.name}"
            store(jar, target, partial(is_needed, jar=jar.name, packages=used[jar.name]))


def pack(folder: Path, part: Path) -> str:
    """Writes one part of the kit from ``folder``, and returns a checksum of that folder's files.

    xz takes minutes, so the last archive is cached, and reused while the checksum stays the same.
    """
    checksum = hashlib.sha256()
    for file in sorted(folder.rglob("*")):
        checksum.update(str(file.relative_to(folder)).encode() + (file.read_bytes() if file.is_file() else b""))
    archive = ARCHIVES / f"{part.name}-{checksum.hexdigest()}.tar.xz"
    if not archive.exists():
        for old in ARCHIVES.glob(f"{part.name}-*"):
            old.unlink()
        with tarfile.open(archive.with_suffix(".new"), "w:xz", dereference=True) as tar:
            tar.add(folder, arcname=".")
        archive.with_suffix(".new").rename(archive)
    shutil.rmtree(part, ignore_errors=True)
    shutil.copytree(KIT / "driver", part / "driver", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(KIT / "run", part)
    shutil.copy(archive, part / f"{part.name}.tar.xz")
    return checksum.hexdigest()


def main(jdk: Path, logger: Path, target: Path) -> None:
    parts = [target / "engine", target / "spark"]
    for part in parts:
        if part.exists() and not (part / "driver").is_dir():
            sys.exit(f"{part} exists and is not a part of a kit. Move it away, or choose another folder.")
    spark_jars = [Path(jar) for jar in (ROOT / "examples/target/spark.classpath").read_text().strip().split(":")]
    with tempfile.TemporaryDirectory() as temporary, ThreadPoolExecutor() as threads:
        engine, spark = Path(temporary, "engine"), Path(temporary, "spark")
        lay_engine(engine, jdk, logger, spark_jars)
        engine_checksum = threads.submit(pack, engine, parts[0])
        lay_spark(spark, engine, spark_jars)
        spark_checksum = threads.submit(pack, spark, parts[1])
        # Run the jobs again on the trimmed jars: with fewer classes on the class path, a library may take a different
        # code path, and need a class that was removed.
        try_jobs(engine, spark, sorted((spark / "jars").iterdir()))
        build = hashlib.sha256((engine_checksum.result() + spark_checksum.result()).encode()).hexdigest()[:16]
    for part in parts:
        (part / "build-id").write_text(build)
        size = sum(file.stat().st_size for file in part.rglob("*"))
        print(f"{part}: {size / 2**20:.1f} MiB")
        if size > MOST_BYTES:
            sys.exit(f"That is more than {MOST_BYTES >> 20} MiB.")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
