"""``engine/run bench``: times each operator and its PyTorch equivalent, on the same GPU and the same inputs."""

import sys
from dataclasses import dataclass
from pathlib import Path

from driver.steps import Run
from driver.unpacking import engine_step
from driver.workloads import Workload, ceilings, workloads

OPERATORS = list(dict.fromkeys(workload.operator for workload in workloads(1)))
MILLISECONDS_EACH = 500

# Float sums depend on the order of addition. The tolerance is relative to the largest magnitude in PyTorch's sample.
TOLERANCE = 1e-3

HEADER = ["job", "type", "kernel ms", "peer ms", "ratio", "goal", "host ms", "peer host ms", "share", "of", "results"]


@dataclass(frozen=True)
class Measurement:
    kernel_ms: float
    host_ms: float
    sample: list[float]


def bench(run: Run, home: Path) -> bool:
    """Times each operator beside PyTorch: the kernel alone, host to host, and as a share of what the GPU can do."""
    chosen = [workload for workload in workloads(run.scale) if run.wants(workload.operator)]
    probes = ceilings(run.scale)
    ours = measure(run, "GpuOps", engine_step(home, "bench", str(MILLISECONDS_EACH)), chosen)
    device = "cuda"
    if run.is_simulated:
        run.hide_simulated_device()
        device = "cpu"
    peer = [sys.executable, str(Path(__file__).with_name("torch_peer.py")), device, str(MILLISECONDS_EACH)]
    theirs = measure(run, "PyTorch", peer, [*probes.values(), *chosen]) if ours else {}

    # The device's peak rates, as measured by PyTorch: bytes per millisecond for "memory", and operations per
    # millisecond for each element type.
    rates = {
        name: (probe.operations or probe.moved_bytes) / theirs[probe.name].kernel_ms
        for name, probe in probes.items()
        if probe.name in theirs
    }
    for name, rate in rates.items():
        unit = "TB/s" if name == "memory" else "T operations/s"
        run.note(f"{name}, by PyTorch on {device}: {rate / 1e9:.3g} {unit}")
    rows = [row(run, workload, ours.get(workload.name), theirs.get(workload.name), rates) for workload in chosen]
    return run.conclude([HEADER, *rows], all(cells[-1] in ("same", "-") for cells in rows))


def measure(run: Run, side: str, command: list[str], chosen: list[Workload]) -> dict[str, Measurement]:
    results = run.each(side, command, list(dict.fromkeys(workload.name for workload in chosen)), run.share(12))
    measurements = {
        name: Measurement(float(kernel_ms), float(host_ms), [float(value) for value in sample])
        for name, ((kernel_ms, host_ms, *sample),) in results.items()
    }
    run.note(f"{side} ran {len(measurements)} workloads")
    return measurements


def row(
    run: Run, workload: Workload, ours: Measurement | None, peer: Measurement | None, rates: dict[str, float]
) -> list[str]:
    goal = f"{workload.goal:g}x" if workload.goal else ""
    ratio = ""
    if ours and peer:
        times = (peer.host_ms, ours.host_ms) if workload.is_stream else (peer.kernel_ms, ours.kernel_ms)
        ratio = f"{times[0] / max(times[1], 1e-6):.2f}x"
    kernels = [f"{side.kernel_ms:.4g}" if side else "" for side in (ours, peer)]
    hosts = [f"{side.host_ms:.4g}" if side else "" for side in (ours, peer)]
    figures = [*run.measured([*kernels, ratio]), goal, *run.measured([*hosts, *share(workload, ours, rates)])]
    return [workload.title, workload.element, *figures, agreement(workload, ours, peer)]


def share(workload: Workload, ours: Measurement | None, rates: dict[str, float]) -> list[str]:
    """Returns the kernel's share of the roofline, and whether memory bandwidth or peak arithmetic sets that limit.

    The share is the shortest time that the limit allows, divided by the kernel's measured time.
    """
    least = [(workload.moved_bytes, "memory"), (workload.operations, workload.element)]
    bounds = [(amount / rates[name], name) for amount, name in least if amount and name in rates]
    if not ours or not bounds or workload.is_stream:
        return ["", ""]
    milliseconds, name = max(bounds)
    return [f"{milliseconds / max(ours.kernel_ms, 1e-6):.0%}", "bandwidth" if name == "memory" else "peak"]


def agreement(workload: Workload, ours: Measurement | None, peer: Measurement | None) -> str:
    if not ours or not peer:
        return "PyTorch FAILED" if ours else "GpuOps FAILED"
    if workload.peer_is_a_copy:
        return "-"
    slack = TOLERANCE * max(map(abs, peer.sample))
    return "same" if all(abs(a - b) <= slack for a, b in zip(ours.sample, peer.sample, strict=True)) else "DIFFER"
