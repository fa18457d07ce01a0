"""``engine/run check`` and ``engine/run sanitize``: run the known-answer tests and the self-test's ``--full`` cases."""

import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from driver.steps import Run
from driver.unpacking import engine_step

KNOWN_ANSWERS = "known-answers"
TIMES = "times"
CHECKED = ["matmul", "matmul_sum", "sort", "select", "nearest", "reduce", "solve", "scatter", "atomic", "kernel"]
CHECKED += ["transpose", "copy"]
OPERATORS = [KNOWN_ANSWERS, *CHECKED, TIMES]

# compute-sanitizer's fourth tool, initcheck, is left out: it cannot see uninitialized reads of memory that a pool
# reuses.
SANITIZERS = ["memcheck", "racecheck", "synccheck"]
SANITIZED_CASES = 24
FAILURES_SHOWN = 3
CORES = os.cpu_count() or 1


def check(run: Run, home: Path) -> bool:
    """Holds every kernel to its known answers and to the CPU's results, and then times both back ends."""
    steps = {name: engine_step(home, "check", name) for name in CHECKED if run.wants(name)}
    if run.wants(KNOWN_ANSWERS):
        steps = {KNOWN_ANSWERS: engine_step(home, KNOWN_ANSWERS), **steps}
    verdicts = run_side_by_side(run, steps)
    if run.wants(TIMES):
        outcome = run.step(TIMES, engine_step(home, TIMES, str(CORES)), run.seconds_left())
        for line in outcome.lines:
            if line.startswith("TABLE "):
                run.note(line.removeprefix("TABLE "))
        shown = "not shown for a simulated device" if run.is_simulated else "see above"
        verdicts[TIMES] = (outcome.problem or shown, not outcome.problem)
    return conclude(run, verdicts)


def sanitize(run: Run, home: Path) -> bool:
    """Runs a sample of each operator's cases, and the known answers that they need, under compute-sanitizer."""
    sanitizer = shutil.which("compute-sanitizer") or shutil.which("/usr/local/cuda/bin/compute-sanitizer")
    if sanitizer is None:
        sys.exit("compute-sanitizer was not found. It comes with the CUDA toolkit: put its folder on the PATH.")
    # The sanitizer must not report failed CUDA calls. GpuOps reports those itself, and some are expected, because they
    # only probe for available memory.
    options = ["--error-exitcode", "86", "--report-api-errors", "no", "--print-limit", "10"]
    steps = {
        f"{name} {tool}": [sanitizer, "--tool", tool, *options, *engine_step(home, "check", name, str(SANITIZED_CASES))]
        for tool in SANITIZERS
        for name in CHECKED
        if run.wants(name)
    }
    return conclude(run, run_side_by_side(run, steps))


def run_side_by_side(run: Run, steps: dict[str, list[str]]) -> dict[str, tuple[str, bool]]:
    """Runs the steps in parallel, and returns each step's summary text and whether it passed.

    A step spends most of its time in the compiler, on one core.
    """
    workers = max(2, CORES // 2)

    def verdict(position: int, title: str) -> tuple[str, bool]:
        outcome = run.step(title, steps[title], run.share((len(steps) - position) / workers))
        for line in [line for line in outcome.lines if line.startswith(("WRONG", "========="))][:FAILURES_SHOWN]:
            run.note(f"{title}: {line[:400]}", shown=bool(outcome.problem) or line.startswith("WRONG"))
        counts = [(int(cases), int(wrong)) for cases, wrong in outcome.results["cases"]]
        words = [f"{cases - wrong} of {cases} right" for cases, wrong in counts]
        text = ", ".join([*words, outcome.problem] if outcome.problem else words) or "no result"
        run.note(f"{title}: {text}")
        return text, not outcome.problem and [wrong for _, wrong in counts] == [0]

    with ThreadPoolExecutor(workers) as threads:
        try:
            return dict(zip(steps, threads.map(verdict, range(len(steps)), steps), strict=True))
        except BaseException:
            run.stop()
            raise


def conclude(run: Run, verdicts: dict[str, tuple[str, bool]]) -> bool:
    rows = [[title, "ok" if passed else "FAILED", text] for title, (text, passed) in verdicts.items()]
    return run.conclude([["step", "verdict", "cases"], *rows], all(passed for _, passed in verdicts.values()))
