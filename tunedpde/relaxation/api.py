"""The public call: checks, the choice of back end, and the result."""

from __future__ import annotations

import math
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tunedpde import validate
from tunedpde.errors import ConvergenceError, InputError
from tunedpde.model import Model, require_model
from tunedpde.relaxation import dedalus_library, start
from tunedpde.relaxation.result import Evolution
from tunedpde.relaxation.solve import DEDALUS, DEDALUS_IF_QUICK, SCIPY, Problem, Solved
from tunedpde.results import Progress
from tunedpde.steady.api import steady_state
from tunedpde.steady.state import SteadyState
from tunedpde.validate import Floats

BACKENDS = ("dedalus", "scipy")
TOLERANCE = 1e-7
TIGHTEST = 1e-11
STEADY_TOLERANCE = 1e-8  # is tried first: the error of u acts as a growth rate, and adds up
MAX_TIMES = 10_000
# A start that differs from the steady population by more than this factor is warned of: if that
# population was given, and if it follows from a death rate.
FAR_FROM_GIVEN, FAR_FROM_STEADY = 10.0, 1e6


def evolve(
    model: Model,
    *,
    times: ArrayLike,
    centre: float | None = None,
    width: float | None = None,
    initial: Any = None,
    x: ArrayLike | None = None,
    site: int | str | None = None,
    tolerance: float | None = None,
    backend: str | None = None,
    progress: Progress | None = None,
) -> Evolution:
    """Solve ∂t c = (L − 2u) c from a start that is scaled to ∫uc = 1.

    The start is a Gaussian, one site of a network, or `initial`. The domain, the resolution and the
    steps follow from the tolerance.

    Args:
        model: A model with a death rate, or with a population, which takes the upper branch.
        times: Up to 10 000 times since the start, in generations and in any order.
        centre: The centre of the Gaussian, in units of length. Default: 0, or the middle of an
            interval that does not hold 0.
        width: Its standard deviation, in units of length. Default: 1.
        initial: The starting density, in any unit: a function of x, or values at the positions `x`,
            linear between them; on a network, a value for each site. The labels of a pandas or
            xarray object stand in for `x`, or are matched to the sites' names. Default: the
            Gaussian, or the `site`.
        x: The positions of the values in `initial`, in units of length. Default: its labels.
        site: The name or the number of the site of a network where all start. Default: site 0.
        tolerance: The relative error to reach, from 1e-11 to 0.1. Default: 1e-7.
        backend: "dedalus" or "scipy". Default: Dedalus if it is installed and suits the problem,
            and otherwise SciPy.
        progress: A function that is called now and then with the fraction of the work that is done,
            from 0 to 1. Default: none.

    Examples:
        >>> run = tunedpde.evolve(tunedpde.oasis(rho=0.3, nu=0.4), times=[1, 10, 50], centre=8)
        >>> run.population.round(5)
        array([53.11226, 25.51511, 32.32322])
    """
    times = _checked_times(times)
    tolerance = TOLERANCE if tolerance is None else validate.relative_tolerance(tolerance)
    if tolerance < TIGHTEST:
        raise InputError(f"tolerance must be at least {TIGHTEST:g} for evolve, got {tolerance:g}")
    model = require_model(model)
    _check_backend(model, backend)
    if model.network is None:
        if site is not None:
            raise InputError("site is for networks; give the centre of the start")
        shape = start.in_space(model, centre, width, initial, x)
        about = shape.about
    else:
        if not (centre is None and width is None and x is None):
            raise InputError("a network has no centre, width or x; give the site to start from")
        density, about = start.on_sites(model.network, site, initial)

    state = _steady_state(model, tolerance)
    distinct, order = np.unique(times, return_inverse=True)
    remaining = tolerance - _inherited_error(state, start.LARGEST)
    problem = Problem(state, distinct.tolist(), remaining, progress or (lambda fraction: None))
    if model.network is None:
        solved, backend, note = _in_space(problem, shape, backend)
    else:
        note = "" if backend else "Dedalus has no networks, so SciPy answered"
        solved, backend = problem.on_network(density), "scipy"

    _warn_if_far(model, state, solved.start)
    *numbers, profiles = zip(*(solved.snapshots[i] for i in order), strict=True)
    population, c0, constraint, error, c0_error = map(np.array, numbers)
    inherited = _inherited_error(state, population.max())
    # A value that its error swamps has no correct digit.
    swamped = np.abs(c0) <= c0_error
    return Evolution(
        state=state,
        times=times,
        population=population,
        c0=np.where(swamped, 0, np.maximum(c0, 0)),
        constraint=constraint,
        error=error + inherited,
        c0_error=c0_error + np.abs(c0) * np.where(swamped | (c0 < 0), 1, inherited),
        x=solved.x,
        backend=backend,
        tolerance=tolerance,
        note=note,
        _initial=about,
        _profiles=profiles,
    )


def _warn_if_far(model: Model, state: SteadyState, start: float) -> None:
    factor = FAR_FROM_STEADY if model.population is None else FAR_FROM_GIVEN
    if not 1 / factor <= start / state.population <= factor:
        warnings.warn(
            f"the start has {start:.3g} individuals, not {state.population:.3g}: this equation "
            "keeps the integral of u c at 1, and lets the size vary. For a population of fixed "
            "size, use the simulator: passage for the time to reach a site, or simulate",
            stacklevel=3,
        )


def _checked_times(times: ArrayLike) -> Floats:
    times = np.atleast_1d(validate.finite_array("times", times)) + 0.0  # −0 becomes 0
    if times.ndim != 1:
        raise InputError(f"times must be a list, got shape {times.shape}")
    validate.integer("the number of times", times.size, 1, MAX_TIMES)
    validate.non_negative("times", times.min())
    validate.finite("times", times.max())
    validate.positive("a time other than 0", times[times > 0].min(initial=1))
    return times


def _check_backend(model: Model, backend: str | None) -> None:
    if model.jumps is not None:
        raise InputError("evolve follows waves that move by diffusion, but not by jumps")
    if backend is not None and validate.one_of("backend", backend, BACKENDS) == "dedalus":
        if model.network is not None:
            raise InputError("Dedalus cannot solve a network; use the back end scipy")
        dedalus_library.library()


def _steady_state(model: Model, tolerance: float) -> SteadyState:
    method = None if model.network else "spectral"
    if tolerance / 10 > STEADY_TOLERANCE:
        with suppress(ConvergenceError):
            return steady_state(model, method=method, tolerance=STEADY_TOLERANCE)
    try:
        return steady_state(model, method=method, tolerance=tolerance / 10)
    except ConvergenceError as failure:
        raise ConvergenceError(
            f"the steady state must be right to a tenth of the tolerance: {failure}"
        ) from None


def _inherited_error(state: SteadyState, population: float) -> float:
    """The start is scaled by 1/u, and far out the error of u grows with its logarithm."""
    return state.error * max(1.0, math.log(population) / 100)


def _in_space(
    problem: Problem, shape: start.InitialShape, backend: str | None
) -> tuple[Solved, str, str]:
    """The solution, the back end that gave it, and the reason if Dedalus gave way."""
    if backend == "dedalus":
        try:
            return problem.in_space(shape, DEDALUS), backend, ""
        except ConvergenceError as failure:
            failure.args = (f"with Dedalus, {failure}, or use the back end scipy",)
            raise
    reason = ""
    if backend is None and dedalus_library.installed():
        if dedalus_library.in_slurm_step():
            reason = "Dedalus would start MPI within a Slurm step"
        else:
            try:
                dedalus_library.library()
                return problem.in_space(shape, DEDALUS_IF_QUICK), "dedalus", ""
            except dedalus_library.Unusable as fault:
                reason = str(fault)
            except ConvergenceError as failure:
                reason = f"with Dedalus {failure}"
    note = reason and f"SciPy answered, because {reason.partition(';')[0]}"
    return problem.in_space(shape, SCIPY), "scipy", note
