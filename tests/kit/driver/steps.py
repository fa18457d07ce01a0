"""Runs the steps of a command, each as a process of its own and within the time limit, and writes the report."""

from __future__ import annotations

import contextlib
import os
import platform
import signal
import subprocess
import sys
import threading
import time
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

# A step may take this many times its even share of the time that is left.
SHARES = 3

# Maps a result's name to the values of each RESULT line that has that name.
Results = dict[str, list[list[str]]]


@dataclass
class Outcome:
    """What a step printed. A result is a tab-separated line: ``RESULT``, a name, and then the values."""

    results: Results = field(default_factory=lambda: defaultdict(list))
    lines: list[str] = field(default_factory=list)
    problem: str | None = None
    #: Whether the step got far enough to print its "device" or "peer" result.
    has_started: bool = False


class Run:
    """The deadline, options and report file of one command. Steps may run in several threads."""

    def __init__(self, report: Path, seconds: float, operators: list[str], scale: float) -> None:
        self.scale = scale
        self.device = "unknown, since no step opened one"
        self._operators = operators
        self._start = time.monotonic()
        self._deadline = self._start + seconds
        self._path = report.absolute()
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._report = self._path.open("w", buffering=1)
        self._lock = threading.Lock()
        self._processes: set[subprocess.Popen[str]] = set()
        # GpuOps looks for NVIDIA's wheels under VIRTUAL_ENV, so it defaults to this Python's environment.
        self._environment = {"VIRTUAL_ENV": sys.prefix, "SPARK_LOCAL_IP": "127.0.0.1", **os.environ}
        self.note(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")

    def __enter__(self) -> Run:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()
        self._report.close()

    def stop(self) -> None:
        """Ends the steps that are running, and lets no other begin."""
        self._deadline = time.monotonic()
        for process in list(self._processes):
            _kill(process)

    @property
    def is_simulated(self) -> bool:
        return self.device.startswith("Simulated ")

    def wants(self, *names: str) -> bool:
        return not self._operators or any(name in self._operators for name in names)

    def hide_simulated_device(self) -> None:
        """Keeps later steps from loading the simulator's CUDA libraries in place of NVIDIA's."""
        self._environment.pop("LD_LIBRARY_PATH", None)

    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def share(self, steps_left: float) -> float:
        return self.seconds_left() * min(1, SHARES / max(1, steps_left))

    def note(self, line: str, *, shown: bool = True) -> None:
        with self._lock:
            print(line, file=self._report)
            if shown:
                print(line, flush=True)

    def step(self, title: str, command: list[str], seconds: float, *, per_result: bool = False) -> Outcome:
        """Runs a command, and kills it after ``seconds``. With ``per_result``, each result restarts that timer."""
        outcome = Outcome()
        if self.seconds_left() < 1:
            outcome.problem = "no time left"
            return outcome
        with subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            cwd=self._path.parent,
            env=self._environment,
            start_new_session=True,
        ) as process:
            self._processes.add(process)
            watchdog = self._watch(process, seconds, outcome)
            try:
                for line in process.stdout or []:
                    if self._take(title, line.rstrip(), outcome) and per_result:
                        watchdog.cancel()
                        watchdog = self._watch(process, seconds, outcome)
                process.wait()
            finally:
                watchdog.cancel()
                _kill(process)
                self._processes.remove(process)
        if process.returncode != 0:
            outcome.problem = outcome.problem or f"exit code {process.returncode}"
            causes = [line for line in outcome.lines if "Exception" in line or "Error" in line] or outcome.lines[-1:]
            self.note(f"{title}: {causes[0][:600] if causes else 'no output'}")
        return outcome

    def each(self, title: str, command: list[str], names: list[str], seconds: float) -> Results:
        """Runs a command with ``names`` as extra arguments. It prints a result of each name when that item is done.

        If an item crashes or hangs the process, a new process continues with the items after it.
        """
        results: Results = defaultdict(list)
        while names:
            outcome = self.step(title, [*command, *names], seconds, per_result=True)
            results.update(outcome.results)
            names = [name for name in names if name not in results]
            if names:
                self.note(f"{title}: {names.pop(0)} failed: {outcome.problem}")
            # A process that failed before it reported its device would fail in the same way if restarted.
            if not outcome.has_started:
                break
        return results

    def _watch(self, process: subprocess.Popen[str], seconds: float, outcome: Outcome) -> threading.Timer:
        def end() -> None:
            outcome.problem = "out of time"
            _kill(process)

        timer = threading.Timer(min(seconds, self.seconds_left()), end)
        timer.start()
        return timer

    def _take(self, title: str, line: str, outcome: Outcome) -> bool:
        """Records a line of a step's output, and tells whether it is a result."""
        self.note(f"[{time.monotonic() - self._start:5.1f} {title}] {line}", shown=False)
        if not line.startswith("RESULT\t"):
            outcome.lines.append(line)
            return False
        _, name, *values = line.split("\t")
        if name in ("device", "peer"):
            outcome.has_started = True
            self.device = values[0] if name == "device" else self.device
        else:
            outcome.results[name].append(values)
        return True

    def conclude(self, rows: list[list[str]], passed: bool) -> bool:
        """Prints the table, whose first row is its header, and the verdict, which it returns."""
        widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
        self.note(f"\nDevice: {self.device}")
        for row in rows:
            self.note("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())
        seconds = time.monotonic() - self._start
        self.note(f"{'Passed' if passed else 'FAILED'} in {seconds:.0f} s. All output is in {self._path}")
        return passed

    def measured(self, cells: list[str]) -> list[str]:
        """Returns ``cells``, or a dash for each if the device is simulated, since its timings mean nothing."""
        return ["-" if self.is_simulated else cell for cell in cells]


def _kill(process: subprocess.Popen[str]) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
