"""``spark/run check`` and ``spark/run bench``: jobs through Spark with 16 tasks, on CUDA and on the CPU."""

import statistics
from dataclasses import dataclass
from pathlib import Path

from driver.steps import Results, Run
from driver.unpacking import java


@dataclass(frozen=True)
class Job:
    """One of the jobs that the Java class SparkJobs defines."""

    name: str
    operator: str
    #: The target speed-up: the CPU's time divided by the GPU's.
    goal: float | None = None


TIMED_JOBS = [
    Job("join", "nearest", 10),
    Job("join-where", "nearest"),
    Job("join-by", "nearest"),
    Job("index", "nearest"),
    Job("k-means", "nearest", 5),
    Job("ml-k-means", "nearest"),
    Job("ml-pca", "matmul"),
    Job("gram", "matmul", 2),
    Job("block", "matmul", 3),
    Job("products", "matmul"),
    Job("array-sort", "sort"),
    Job("table-sort", "sort"),
    Job("scatter", "scatter"),
    Job("kernel", "kernel"),
]
JOBS = [Job("digits", "nearest"), *TIMED_JOBS]
BACKENDS = ["cpu", "cuda"]
CHECK_SCALE = 0.003

# Each job runs once and then FURTHER_RUNS more times. The reported time is the median of the last COUNTED_RUNS.
FURTHER_RUNS = 7
COUNTED_RUNS = 5


def names_of(jobs: list[Job]) -> list[str]:
    """The names that a user can give on the command line to select jobs: each operator's, and each job's."""
    return list(dict.fromkeys([*(job.operator for job in jobs), *(job.name for job in jobs)]))


def check(run: Run, home: Path) -> bool:
    """Runs each job at a small size on both back ends, and compares every bit of the results."""
    names = [job.name for job in JOBS if run.wants(job.name, job.operator)]
    results = run.each("Spark", spark_step(home, CHECK_SCALE, 0, 0), names, run.share(12))
    rows = []
    for name in names:
        size = "".join(size for size, *_ in results[f"{name} cuda"])
        summary = "".join(text for (text,) in results[f"{name} cuda summary"])
        rows.append([name, agreement(name, results), size, summary])
    return run.conclude([["job", "results", "rows", "on CUDA"], *rows], all(row[1] == "same" for row in rows))


def bench(run: Run, home: Path) -> bool:
    """Times each job in a new JVM, on the CPU and on CUDA in turn, and compares the results."""
    chosen = [job for job in TIMED_JOBS if run.wants(job.name, job.operator)]
    rows = []
    for position, job in enumerate(chosen):
        jobs_left = len(chosen) - position
        # The JVM starts no new run after this many seconds, which leaves time to finish the last run and exit.
        seconds = 0.8 * run.seconds_left() / jobs_left
        command = [*spark_step(home, run.scale, FURTHER_RUNS, seconds), job.name]
        rows.append(row(run, job, run.step(job.name, command, run.share(jobs_left)).results))
        run.note("  ".join(rows[-1]))
    header = ["job", "CPU s", "CUDA s", "ratio", "goal", "first runs", "runs", "results"]
    return run.conclude([header, *rows], all(cells[-1] == "same" for cells in rows))


def row(run: Run, job: Job, results: Results) -> list[str]:
    firsts = [f"{float(digest[2]):.2f}" for backend in BACKENDS for digest in results[f"{job.name} {backend}"]]
    times = [[float(seconds) for (seconds,) in results[f"{job.name} {backend} seconds"]] for backend in BACKENDS]
    runs = len(times[1])
    figures = ["", "", ""]
    if runs:
        cpu, cuda = (statistics.median(each[:runs][-COUNTED_RUNS:]) for each in times)
        figures = [f"{cpu:.3f}", f"{cuda:.3f}", f"{cpu / cuda:.2f}x"]
    goal = f"{job.goal:g}x" if job.goal else ""
    cells = [*run.measured(figures), goal, *run.measured([", ".join(firsts)]), str(runs + len(firsts) // 2)]
    return [job.name, *cells, agreement(job.name, results)]


def spark_step(home: Path, scale: float, runs: int, seconds: float) -> list[str]:
    spark = home / "spark"
    start = java(home, sorted((spark / "jars").iterdir()), f"-Dlog4j2.configurationFile={spark}/log4j2.properties")
    arguments = [",".join(BACKENDS), str(scale), str(runs), str(seconds), f"{spark}/digits/digits.csv"]
    return [*start, "dev.gpuops.kit.SparkStep", *arguments]


def agreement(name: str, results: Results) -> str:
    if not results[name]:
        return "FAILED"
    cpu, cuda = ([digest[:2] for digest in results[f"{name} {backend}"]] for backend in BACKENDS)
    return "same" if cpu == cuda else "DIFFER"
