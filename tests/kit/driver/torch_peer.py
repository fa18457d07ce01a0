"""The other side of ``engine/run bench``: ``torch_peer.py DEVICE MILLISECONDS WORKLOAD...``.

It has the inputs, the method and the output of the classes Workloads and Measurement in ``dev.gpuops.selftest``.
"""

import statistics
import sys
import time
from collections.abc import Callable, Sequence

import torch
from torch import Tensor

DEVICE = torch.device(sys.argv[1])
IS_GPU = DEVICE.type == "cuda"
LEAST_RUNS = 3
SAMPLE_SIZE = 61

Operation = Callable[..., Sequence[Tensor]]


def hashes(number: int, count: int, convert: Callable[[Tensor], Tensor]) -> Tensor:
    """The input of this number, on the host: a function of 24 random bits for each element."""
    chunks = []
    for first in range(0, count, 1 << 26):
        bits = (torch.arange(first, min(count, first + (1 << 26)), device=DEVICE) + (number + 1) * 0x9E3779B9) % 2**32
        for _ in range(2):
            bits = (bits ^ (bits >> 16)) * 0x45D9F3B % 2**32
        chunks.append(convert((bits ^ (bits >> 16)) >> 8))
    values = torch.cat(chunks)
    return on_host(values).copy_(values)


def on_host(like: Tensor) -> Tensor:
    return torch.empty(like.shape, dtype=like.dtype, pin_memory=IS_GPU)


def whole(number: int, dtype: torch.dtype, count: int) -> Tensor:
    return hashes(number, count, lambda bits: (bits % 7 - 3).to(dtype))


def uniform(number: int, dtype: torch.dtype, *shape: int) -> Tensor:
    count = torch.Size(shape).numel()
    if not dtype.is_floating_point:
        return whole(number, dtype, count).view(shape)
    return hashes(number, count, lambda bits: bits.to(dtype) * 2**-23 - 1).view(shape)


def nearest(queries: Tensor, base: Tensor, k: int) -> list[Tensor]:
    """A product and a top k for each tile."""
    squares = (base * base).sum(1)
    scores, rows = [], []
    for some in queries.split(4096):
        tops = []
        for first in range(0, len(base), 1 << 17):
            tile = slice(first, first + (1 << 17))
            costs = torch.addmm(squares[tile], some, base[tile].T, alpha=-2)
            top = costs.topk(min(k, costs.shape[1]), largest=False)
            tops.append((top.values, top.indices + first))
        best = torch.cat([values for values, _ in tops], 1).topk(k, largest=False)
        scores.append((best.values + (some * some).sum(1, keepdim=True)).clamp(min=0).sqrt())
        rows.append(torch.cat([indices for _, indices in tops], 1).gather(1, best.indices))
    return [torch.cat(scores), torch.cat(rows)]


def multiply(a: Tensor, b: Tensor) -> list[Tensor]:
    # B is given by columns for the tensor cores, which takes a copy.
    return [torch.bmm(a, b) if a.is_floating_point() else torch._int_mm(a[0], b[0].T.contiguous().T).to(a.dtype)]


def workload(kind: str, dtype: torch.dtype, n: list[int]) -> tuple[list[Tensor], Operation]:
    """The inputs on the host, and what to do with them on the device."""
    if kind == "products":
        return [uniform(number, dtype, n[0], n[1], n[1]) for number in range(2)], multiply
    if kind == "gram":
        return [uniform(0, dtype, *n)], lambda x: [x.T @ x]
    if kind == "solve":
        return [uniform(0, dtype, n[0], n[1], n[1]), uniform(1, dtype, *n, 1)], torch.linalg.solve_ex
    if kind == "transpose":
        return [uniform(0, dtype, n[0], n[1], n[1])], lambda x: [x.mT.contiguous()]
    if kind == "sort":
        return [uniform(0, dtype, *n)], lambda x: torch.sort(x, dim=1, stable=True)
    if kind == "select":
        return [uniform(0, dtype, *n[:2])], lambda x: x.topk(n[2])
    if kind == "sum":
        return [uniform(0, dtype, *n)], lambda x: [x.sum(1)]
    if kind == "nearest":
        return [uniform(number, dtype, n[number], n[2]) for number in range(2)], lambda q, b: nearest(q, b, n[3])
    if kind == "kernel":
        return [uniform(0, dtype, n[1])], lambda x: [x.clone()]
    updates = [whole(0, dtype, n[0]), hashes(1, n[0], lambda bits: bits % n[1])]
    if kind == "atomic":
        return [*updates, whole(2, dtype, n[1])], lambda values, at, slots: [slots.scatter_add_(0, at, values)]
    return updates, lambda values, at: [values.new_zeros(n[1]).scatter_reduce_(0, at, values, "sum")]


def round_trip(inputs: list[Tensor], operation: Operation, outputs: list[Tensor]) -> float:
    """Takes the inputs to the device and the results back, and gives the operation's own milliseconds."""
    operands = [tensor.to(DEVICE, non_blocking=True, copy=True) for tensor in inputs]
    if IS_GPU:
        events = [torch.cuda.Event(enable_timing=True) for _ in range(2)]
        events[0].record()
    start = time.perf_counter()
    results = operation(*operands)
    milliseconds = 1000 * (time.perf_counter() - start)
    if IS_GPU:
        events[1].record()
    if not outputs:
        outputs += map(on_host, results)
    for output, result in zip(outputs, results, strict=True):
        output.copy_(result, non_blocking=True)
    if IS_GPU:
        torch.cuda.synchronize()
        milliseconds = events[0].elapsed_time(events[1])
    return milliseconds


def duplex_copy(batches: int, elements: int) -> Callable[[], float]:
    """Copies batches to the device while as many come back, and computes nothing."""
    on_device = torch.zeros(2, batches, elements, device=DEVICE)
    host = on_host(on_device).zero_()
    streams = [torch.cuda.Stream() if IS_GPU else None for _ in range(2)]

    def copy() -> float:
        for batch in range(batches):
            for stream, target, source in zip(streams, (on_device[0], host[1]), (host[0], on_device[1]), strict=True):
                with torch.cuda.stream(stream):
                    target[batch].copy_(source[batch], non_blocking=True)
        if IS_GPU:
            torch.cuda.synchronize()
        return 0

    return copy


def measure(name: str, seconds: float) -> list[float]:
    kind, element, *sizes = name.split(",")
    n = [int(size) for size in sizes]
    inputs, operation = workload(kind, getattr(torch, element), n)
    outputs: list[Tensor] = []
    is_stream = kind == "kernel" and n[0] > 1
    once = duplex_copy(*n) if is_stream else lambda: round_trip(inputs, operation, outputs)
    once()
    kernels: list[float] = []
    round_trips = []
    begun = time.perf_counter()
    while len(kernels) < LEAST_RUNS or time.perf_counter() - begun < seconds:
        start = time.perf_counter()
        kernels.append(once())
        round_trips.append(1000 * (time.perf_counter() - start))
    first = outputs[0].flatten() if outputs else torch.zeros(1)
    sample = first[torch.arange(SAMPLE_SIZE) * len(first) // SAMPLE_SIZE].tolist()
    return [statistics.median_high(kernels), statistics.median_high(round_trips), *sample]


def main() -> None:
    device = torch.cuda.get_device_name() if IS_GPU else "the CPU"
    print("RESULT", "peer", f"PyTorch {torch.__version__} on {device}", sep="\t", flush=True)
    for name in sys.argv[3:]:
        print("RESULT", name, *measure(name, float(sys.argv[2]) / 1000), sep="\t", flush=True)


if __name__ == "__main__":
    main()
