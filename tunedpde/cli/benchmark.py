"""`tunedpde benchmark`."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from tunedpde import closed_form
from tunedpde.cli.output import Output, progress_bar
from tunedpde.model import Model, oasis
from tunedpde.plot.evidence import work_precision
from tunedpde.point_oasis.phase_plane import march
from tunedpde.point_oasis.solvers import Rescaled
from tunedpde.results import Report
from tunedpde.steady.api import steady_state

_EXACT_DIGITS = 45


def benchmark(output: Output) -> None:
    """Error and time of each steady solver, against closed forms."""
    import mpmath

    cases = {
        "no wind": (oasis(rho="0.5"), closed_form.no_wind("0.5", digits=_EXACT_DIGITS)),
        "elliptic": (
            oasis(rho="0.24", nu="0.5"),
            closed_form.elliptic("0.5", digits=_EXACT_DIGITS),
        ),
    }
    jobs = [(case, *job) for case, (model, _) in cases.items() for job in _jobs(model)]
    rows: list[dict[str, Any]] = []
    with progress_bar("Timing") as progress:
        for case, method, tolerance, solve, copies in jobs:
            progress(len(rows) / len(jobs))
            model, exact = cases[case]
            state = solve()
            with mpmath.workdps(_EXACT_DIGITS):
                error = max(
                    abs(_first(getattr(state, name)) / getattr(exact, name) - 1)
                    for name in ("population", "u0", "c0")
                )
            rows.append(
                {"case": case, "rho": model.rho, "nu": model.nu, "method": method}
                | {"tolerance": tolerance, "error": float(error)}
                | {"estimated_error": _first(state.error), "seconds": _seconds(solve) / copies}
            )
    table = Report.from_rows(rows, {"method": "each against the closed form; best of three runs"})
    output.emit(table, partial(work_precision, table), digits=lambda row: {"seconds": 2})


def _jobs(model: Model) -> Iterator[tuple[str, float, Callable[[], Any], int]]:
    """Method, tolerance, a call that solves, and how many copies of the point it solves."""
    for tolerance in (1e-4, 1e-6, 1e-8, 1e-10):
        yield "bvp", tolerance, partial(steady_state, model, method="bvp", tolerance=tolerance), 1
    rho, nu, margin = Rescaled.of(model).point
    for tolerance in (1e-4, 1e-7, 1e-10, 1e-13):
        # One point takes less time than a call from Python, so time a thousand.
        yield "phase-plane", tolerance, partial(march, [rho] * 1000, nu, margin, tolerance), 1000
    for digits in (10, 20, 30):
        yield "mpmath", float(f"1e-{digits}"), partial(steady_state, model, digits=digits), 1


def _first(value: Any) -> Any:
    return float(value[0]) if hasattr(value, "shape") else value


def _seconds(solve: Callable[[], Any]) -> float:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        solve()
        times.append(time.perf_counter() - start)
    return min(times)
