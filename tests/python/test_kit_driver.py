"""The kit's driver, with small programs in the place of its steps. kit_run.py builds and runs the real kit."""

import sys

import pytest

from driver import engine_bench, engine_check, spark_jobs
from driver.steps import Run
from driver.workloads import workloads

HANGS = "import time; print('before', flush=True); time.sleep(600)"
CRASHES = "import os; os.abort()"


def python(code):
    return [sys.executable, "-c", code]


def prints(*results):
    return python(";".join(f"print('RESULT', *{result!r}, sep='\\t')" for result in results))


@pytest.fixture
def run(tmp_path):
    with Run(tmp_path / "report.txt", 200, [], 1) as run:
        yield run


def test_a_step_that_hangs_is_ended_and_its_output_is_in_the_report(run, tmp_path):
    assert run.step("slow", python(HANGS), 2).problem == "out of time"
    assert "slow] before" in (tmp_path / "report.txt").read_text()


def test_no_step_begins_after_the_time_limit(tmp_path):
    with Run(tmp_path / "report.txt", 0.1, [], 1) as run:
        assert run.step("late", python("open('ran', 'w')"), 100).problem == "no time left"
    assert not (tmp_path / "ran").exists()


def test_a_check_goes_on_after_each_kind_of_failure(run, capsys):
    steps = {
        "crash": python(CRASHES),
        "wrong": prints(("cases", 9, 2)),
        "silent": python("pass"),
        "sanitized": python("print('RESULT\\tcases\\t9\\t0'); exit(86)"),
        "right": prints(("device", "A GPU"), ("cases", 9, 0)),
    }
    assert not engine_check.conclude(run, engine_check.run_side_by_side(run, steps))
    assert [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()[-8:-1]] == [
        "Device: A GPU",
        "step verdict cases",
        "crash FAILED exit code -6",
        "wrong FAILED 7 of 9 right",
        "silent FAILED no result",
        "sanitized FAILED 9 of 9 right, exit code 86",
        "right ok 9 of 9 right",
    ]


def test_a_workload_that_ends_its_process_costs_no_other_its_figures(run):
    chosen = workloads(1)[:4]
    code = f"""
import sys
print("RESULT\\tdevice\\tA GPU")
for name in sys.argv[1:]:
    assert name != {chosen[1].name!r}
    print("RESULT", name, 1, 2, 3, sep="\\t")
"""
    assert list(engine_bench.measure(run, "side", python(code), chosen)) == [chosen[i].name for i in (0, 2, 3)]


def test_a_row_has_the_ratio_and_the_share_unless_the_device_is_simulated(run):
    workload = workloads(1)[0]
    ours = engine_bench.Measurement(0.5, 20, [1, -100])
    peer = engine_bench.Measurement(2, 25, [1.01, -100])
    # Three matrices of 2^26 floats take a quarter of a millisecond at this rate.
    rates = {"memory": 3 * 2**26 * 4 / 0.25, "float32": 5e10}
    figures = ["0.5", "2", "4.00x", "2x", "20", "25", "50%", "bandwidth", "same"]
    assert engine_bench.row(run, workload, ours, peer, rates)[2:] == figures
    run.device = "Simulated H100"
    assert engine_bench.row(run, workload, ours, peer, rates)[2:] == [*"---", "2x", *"----", "same"]


@pytest.mark.parametrize("found", [1.2, float("nan")])
def test_a_sample_that_differs_from_the_peers_is_named(found):
    ours, peer = (engine_bench.Measurement(1, 1, [value, -100]) for value in (found, 1))
    assert engine_bench.agreement(workloads(1)[0], ours, peer) == "DIFFER"


@pytest.mark.parametrize(
    ("on_cuda", "verdict"),
    [
        ([("gram cuda", 5, 77, 0.1), ("gram", "done")], "same"),
        ([("gram cuda", 5, 78, 0.2), ("gram", "done")], "DIFFER"),
        ([("gram cuda", 5, 77, 0.1)], "FAILED"),
    ],
)
def test_spark_jobs_agree_by_their_digests(run, on_cuda, verdict):
    results = run.step("job", prints(("gram cpu", 5, 77, 0.2), *on_cuda), 100).results
    assert spark_jobs.agreement("gram", results) == verdict


def test_a_spark_job_is_timed_by_its_last_five_runs(run):
    runs = [
        (f"gram {backend} seconds", seconds * factor)
        for seconds in (9, 8, 1, 2, 3, 4, 5)
        for backend, factor in (("cpu", 2), ("cuda", 1))
    ]
    results = run.step(
        "job", prints(("gram cpu", 1, 7, 20), ("gram cuda", 1, 7, 10), *runs, ("gram", "done")), 100
    ).results
    expected = ["gram", "6.000", "3.000", "2.00x", "2x", "20.00, 10.00", "8", "same"]
    assert spark_jobs.row(run, spark_jobs.Job("gram", "matmul", 2), results) == expected
