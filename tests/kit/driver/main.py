"""The command line of ``engine/run`` and ``spark/run``."""

import argparse
import signal
import sys
from pathlib import Path

from driver import engine_bench, engine_check, spark_jobs
from driver.steps import Run
from driver.unpacking import PART, unpack

ENGINE_COMMANDS = {
    "check": (engine_check.check, engine_check.OPERATORS),
    "sanitize": (engine_check.sanitize, engine_check.CHECKED),
    "bench": (engine_bench.bench, engine_bench.OPERATORS),
}
SPARK_COMMANDS = {
    "check": (spark_jobs.check, spark_jobs.names_of(spark_jobs.JOBS)),
    "bench": (spark_jobs.bench, spark_jobs.names_of(spark_jobs.TIMED_JOBS)),
}


def positive(text: str) -> float:
    if not 0 < float(text) < float("inf"):
        raise argparse.ArgumentTypeError(f"{text} is not a positive number")
    return float(text)


def main() -> int:
    part = "engine" if (PART / "engine.tar.xz").exists() else "spark"
    commands = ENGINE_COMMANDS if part == "engine" else SPARK_COMMANDS
    parser = argparse.ArgumentParser(f"{part}/run", description="Checks and times GpuOps on this machine's GPU.")
    parsers = parser.add_subparsers(dest="command", required=True)
    for name, (function, operators) in commands.items():
        command = parsers.add_parser(name, help=function.__doc__, description=function.__doc__)
        command.add_argument("operators", nargs="*", metavar="OPERATOR", help="all by default: " + ", ".join(operators))
        command.add_argument("--report", type=Path, default=Path(), metavar="FOLDER", help="by default the current one")
        command.add_argument("--seconds", type=positive, default=290, help="the time limit, by default 290")
        if name == "bench":
            command.add_argument("--scale", type=positive, default=1, help="multiplies the inputs' sizes")
    arguments = parser.parse_args()
    function, operators = commands[arguments.command]
    for unknown in set(arguments.operators) - set(operators):
        parser.error(f"there is no operator '{unknown}'. Choose from {', '.join(operators)}.")

    # Turn SIGTERM into SystemExit, so that leaving the Run below also kills the steps' processes.
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    report = arguments.report / f"{part}-{arguments.command}.txt"
    try:
        with Run(report, arguments.seconds, arguments.operators, getattr(arguments, "scale", 1)) as run:
            passed = function(run, unpack(part))
    except OSError as error:
        sys.exit(f"{part}/run: {error}")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
