"""Unpacks a part of the kit, once for each build, and builds the command lines that run the kit's Java."""

import os
import sys
import tarfile
import tempfile
from pathlib import Path

PART = Path(__file__).resolve().parents[1]


def unpack(part: str) -> Path:
    """Unpacks ``engine``, and ``spark`` too if ``part`` is "spark". Returns the cache folder that holds them."""
    build = (PART / "build-id").read_text()
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "gpuops-kit", build).absolute()
    for name in dict.fromkeys(["engine", part]):
        source = PART if name == part else PART.parent / name
        if (home / name).is_dir():
            continue
        if not (source / "build-id").exists() or (source / "build-id").read_text() != build:
            sys.exit(
                "The engine of this build has not been unpacked here. Run engine/run first, or put it beside this."
            )
        home.mkdir(parents=True, exist_ok=True)
        # Extract into a temporary folder and rename it, so that an interrupted run leaves no partly unpacked part.
        with tempfile.TemporaryDirectory(dir=home) as temporary, tarfile.open(source / f"{name}.tar.xz") as archive:
            archive.extraction_filter = getattr(tarfile, "data_filter", None)
            archive.extractall(Path(temporary, name))
            Path(temporary, name).rename(home / name)
    return home


def java(home: Path, libraries: list[Path], *options: str) -> list[str]:
    """The java command up to the main class: the kit's JRE, with GpuOps and ``libraries`` on the class path."""
    engine = home / "engine"
    class_path = ":".join([f"{engine}/gpuops/*", *map(str, libraries)])
    return [f"{engine}/jre/bin/java", f"@{engine}/jvm.options", "-XX:MaxRAMPercentage=50", *options, "-cp", class_path]


def engine_step(home: Path, *arguments: str) -> list[str]:
    return [*java(home, [home / "engine/lib/*"]), "dev.gpuops.kit.EngineStep", *arguments]
