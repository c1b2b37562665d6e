"""Picks the solver for a model whose death rate is known, and holds it to the tolerance."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from tunedpde import point_oasis, validate
from tunedpde.discrete.solution import Solution
from tunedpde.errors import ConvergenceError, InputError, NoStateError
from tunedpde.model import Model, size_scale
from tunedpde.model.jumps import Mutations
from tunedpde.model.movement import Drift
from tunedpde.model.network import Network
from tunedpde.steady.grid import Top
from tunedpde.steady.landscapes import panels
from tunedpde.steady.networks import reigns
from tunedpde.steady.threshold import highest_death, lowest_death, no_growth
from tunedpde.steady.waves import by_jumps


class Solver(NamedTuple):
    """It solves for the paper's variance; `solve` below turns that into the model's."""

    accepts: Callable[[Model], bool]
    solve: Callable[[Model, float], Solution]
    tolerance: float  # unless another is asked for
    top: Callable[[Model, float], Top] | None = None  # if it can follow the curve of states


def _moves_by(kind: type) -> Callable[[Model], bool]:
    return lambda model: isinstance(model.movement, kind)


# The best comes first.
SOLVERS = {
    "bvp": Solver(point_oasis.applies, point_oasis.by_bvp, 1e-9),
    "phase-plane": Solver(point_oasis.applies, point_oasis.by_march, 1e-10),
    "spectral": Solver(_moves_by(Drift), panels.solve, 1e-8, panels.top),
    # Rare mutations amplify rounding by 1/rate, hence the wider default.
    "collocation": Solver(_moves_by(Mutations), by_jumps.solve, 1e-6),
    "network": Solver(_moves_by(Network), reigns.solve, 1e-8, reigns.top),
}


def methods_for(model: Model, method: str | None) -> tuple[str, ...]:
    """The methods to try, in order."""
    able = tuple(name for name, solver in SOLVERS.items() if solver.accepts(model))
    if method is None:
        return able[:2]
    if validate.one_of("method", method, SOLVERS) not in able:
        raise InputError(f"the method {method} cannot solve this model; use {' or '.join(able)}")
    return (method,)


def solve(model: Model, method: str, tolerance: float | None = None) -> Solution:
    """Meet the tolerance, or raise."""
    tolerance = tolerance or SOLVERS[method].tolerance
    if point_oasis.applies(model):
        point_oasis.Rescaled.of(model)  # its bounds are known exactly
    try:
        solution = SOLVERS[method].solve(model, tolerance)
    except (NoStateError, ConvergenceError) as failure:
        _explain_absence(model, failure)
        raise
    if not solution.error <= tolerance:
        raise ConvergenceError(
            f"the {method} method reached a relative error of {solution.error:.3g}, not "
            f"{tolerance:g}; ask for a larger tolerance"
            + ("" if model.is_wave else " or, close to the highest death rate, give the population")
        )
    return solution.scaled(size_scale(model))


def _explain_absence(model: Model, failure: Exception) -> None:
    """Whether a state exists is decided by the leading eigenvalue, so name it."""
    explained = isinstance(failure, NoStateError) and failure.args
    if explained or model.is_wave or point_oasis.applies(model):
        return
    assert model.death is not None
    highest = highest_death(model)
    # Within rounding of the eigenvalue, which has the size of the death rate, either may be right.
    if model.death >= highest - (1e-9 if isinstance(failure, NoStateError) else 1e-14) * abs(
        highest
    ):
        raise NoStateError(no_growth(model, highest, lowest_death(model))) from None
    if isinstance(failure, NoStateError):
        raise ConvergenceError(
            f"the solver lost the state, though the death rate lies below {highest:.9g}"
        ) from None
