"""Timing, memory and the table of ratios that every benchmark prints."""

import subprocess
import sys
import time
from collections.abc import Callable

import numpy as np

import tunedpde


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of several runs, after one that warms the caches."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def in_turns(works: list[Callable[[], object]], rounds: int) -> np.ndarray:
    """The shortest time of each. Taking turns, they meet the same disturbances."""
    times = np.empty((rounds, len(works)))
    for i, j in np.ndindex(times.shape):
        start = time.process_time()
        works[j]()
        times[i, j] = time.process_time() - start
    return times.min(axis=0)


def sample_points(count: int) -> tuple[np.ndarray, np.ndarray]:
    """ρ and ν, spread evenly over the range in which solve_bvp is promised to work."""
    share, nu = np.random.default_rng(0).uniform(0, 0.999, (count, 2)).T
    return np.maximum(share * (1 - nu**2), 1e-4), nu


def bvp_seconds(tolerance: float | None = None) -> float:
    """The mean time of one solve_bvp solution of the point oasis, over the first 40 points."""
    models = [tunedpde.oasis(rho=rho, nu=nu) for rho, nu in zip(*sample_points(40), strict=True)]
    options = {"method": "bvp", "tolerance": tolerance}
    return seconds(lambda: [tunedpde.steady_state(m, **options) for m in models], 3) / len(models)


def peak_megabytes(code: str) -> float:
    """The peak resident memory of a fresh interpreter that runs `code` (Linux)."""
    probe = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    done = subprocess.run(
        [sys.executable, "-c", code + probe], check=True, capture_output=True, text=True
    )
    return int(done.stdout.split()[-1]) / 1000


def report(
    name: str,
    value: float,
    *,
    at_least: float | None = None,
    at_most: float | None = None,
    detail: str = "",
) -> None:
    """Print one figure, with its target and whether it is met."""
    target = ""
    if at_least is not None:
        target = f">= {at_least:g} {'met' if value >= at_least else 'MISSED'}"
    if at_most is not None:
        target = f"<= {at_most:g} {'met' if value <= at_most else 'MISSED'}"
    print(f"{name:<64} {float(f'{value:.3g}'):>8g}  {target:<15} {detail}".rstrip(), flush=True)
