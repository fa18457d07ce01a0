"""The workloads of ``engine/run bench``. ``EngineStep`` and ``torch_peer`` each run them by their names."""

from dataclasses import dataclass

BYTES = {"int8": 1, "float32": 4, "float64": 8}


@dataclass(frozen=True)
class Workload:
    """A benchmark, with lower bounds on its work: the bytes of device memory traffic, and the arithmetic operations."""

    operator: str
    title: str
    kind: str
    element: str
    sizes: tuple[int, ...]
    moved_bytes: int
    operations: int = 0
    #: The target speed-up: PyTorch's time divided by ours.
    goal: float | None = None

    @property
    def name(self) -> str:
        return ",".join([self.kind, self.element, *map(str, self.sizes)])

    @property
    def is_stream(self) -> bool:
        """Whether it is a stream of batches, which is compared by host-to-host time with PyTorch's pinned copies."""
        return self.operator == "stream"

    @property
    def peer_is_a_copy(self) -> bool:
        return self.kind == "kernel"


def products(element: str, count: int, side: int, goal: float | None = None) -> Workload:
    moved = 3 * count * side**2 * BYTES[element]
    title = f"{count:,} products of {side}x{side}"
    return Workload("matmul", title, "products", element, (count, side), moved, 2 * count * side**3, goal)


def kernel(operator: str, title: str, batches: int, elements: int) -> Workload:
    return Workload(operator, title, "kernel", "float32", (batches, elements), 8 * batches * elements, goal=0.8)


def ceilings(scale: float) -> dict[str, Workload]:
    """The workloads that PyTorch runs to measure the device's memory bandwidth, and its peak rate in each type."""
    side = max(32, int(8192 * scale ** (1 / 3)) // 32 * 32)
    return {"memory": kernel("", "", 1, max(1, int(2**28 * scale)))} | {name: products(name, 1, side) for name in BYTES}


def workloads(scale: float) -> list[Workload]:
    """At a scale of 1, every input except that of the smallest top-k selection is far larger than a GPU's cache."""

    def scaled(count: float, least: int = 2) -> int:
        return max(least, int(count * scale))

    def floats(operator: str, title: str, kind: str, *sizes: int, moved: int, goal: float | None = None) -> Workload:
        return Workload(operator, title, kind, "float32", sizes, moved, goal=goal)

    n = scaled(2**26, 4096)
    longest = scaled(10**8, 4096)
    million = scaled(10**6, 4096)
    systems = n // 512
    rows = max(32, n // 512)
    queries, base = (max(16, int(count * scale**0.7)) for count in (100_000, 1_000_000))
    search = (queries, base, 384, 10)
    sides = (4, 8, 16, 64, 256, 1024)
    return [
        *(products("float32", max(2, n // side**2), side, 2 if side <= 8 else 0.9) for side in sides),
        *(products("float64", max(2, n // 2 // side**2), side, 2 if side <= 8 else 0.9) for side in (4, 256)),
        products("int8", 1, max(32, int(4096 * scale ** (1 / 3)) // 32 * 32)),
        Workload("matmul_sum", f"X'X of {rows:,}x512", "gram", "float64", (rows, 512), 4096 * rows, 512 * 513 * rows),
        floats("sort", f"{n // 256:,} sorts of 256", "sort", n // 256, 256, moved=12 * n, goal=0.8),
        floats("sort", f"a sort of {longest:,}", "sort", 1, longest, moved=12 * longest, goal=0.8),
        floats("select", f"top 10 of {million:,}", "select", 1, million, 10, moved=4 * million, goal=0.8),
        floats("select", f"top 10 of {n // 4096:,} lines of 4,096", "select", n // 4096, 4096, 10, moved=4 * n),
        floats("reduce", f"{n // 32:,} sums of 32", "sum", n // 32, 32, 1, moved=4 * n + n // 4, goal=0.8),
        floats("reduce", f"a sum of {longest:,}", "sum", 1, longest, 1, moved=4 * longest, goal=0.8),
        floats("reduce", f"column sums of {n // 256:,}x256", "sum", 1, n // 256, 256, moved=4 * n, goal=0.8),
        *(floats("scatter", f"{n:,} into {m:,} slots", "scatter", n, m, moved=12 * n, goal=1) for m in (16, 65_536)),
        floats("atomic", f"{n:,} atomic sums", "atomic", n, 65_536, moved=12 * n),
        floats("transpose", f"{n // 4096:,} transposes of 64x64", "transpose", n // 4096, 64, moved=8 * n),
        Workload("solve", f"{systems:,} solves of 16x16", "solve", "float64", (systems, 16), 2304 * systems),
        Workload("solve", "one large solve", "solve", "float64", (1, max(40, int(1024 * scale ** (1 / 3)))), 0),
        kernel("kernel", f"a formula over {n:,}", 1, n),
        kernel("stream", f"32 batches of {n // 16:,}", 32, n // 16),
        Workload(
            "nearest", f"join of {queries:,} x {base:,}", "nearest", "float32", search, 0, 768 * queries * base, 3
        ),
    ]
