"""The steady state of a model, given its death rate or its population."""

from __future__ import annotations

import dataclasses
import itertools
import warnings
from collections.abc import Callable, Iterator
from decimal import Context, Decimal
from fractions import Fraction
from functools import partial

from tunedpde import point_oasis, validate
from tunedpde.discrete.solution import Solution
from tunedpde.errors import ConvergenceError, InputError, NoStateError
from tunedpde.model import Model, from_float, given, require_model, size_scale
from tunedpde.point_oasis.folds import OasisCurve
from tunedpde.point_oasis.phase_plane import MAX_DIGITS, to_mpf
from tunedpde.results import Progress
from tunedpde.steady import solvers
from tunedpde.steady.state import SteadyState
from tunedpde.steady.succession import whole_curve
from tunedpde.steady.wave_speed import wave_speed

BRANCHES = ("upper", "lower")
_LOOSEST = 1e-3  # the largest error of a state from its population, if no tolerance is named


class _Unnamed(str):
    """A default that can be told from the same word given by the caller."""


_UNNAMED = _Unnamed("upper")


def steady_state(
    model: Model,
    *,
    method: str | None = None,
    tolerance: float | None = None,
    digits: int | None = None,
    branch: str = _UNNAMED,
) -> SteadyState:
    """The localized steady state of a model.

    If the model gives a population, the result is the state with the highest death rate on the
    `branch`. A death rate has one state, which is refused if a `branch` is named that it does not
    lie on.

    Args:
        model: A model with a death rate or a population.
        method: The solver. The point oasis on the line takes "bvp", "phase-plane" or "spectral";
            other landscapes take "spectral", waves with jumps "collocation", and networks
            "network". Default: the one that fits; for the point oasis, "bvp" and then, if that
            fails or a population is given, "phase-plane".
        tolerance: The relative error to reach, from 1e-15 to 0.1. Default: 1e-9 for "bvp", 1e-10
            for "phase-plane", 1e-6 for "collocation" and 1e-8 for the others. A state that is found
            from its population may then have an `error` of up to 1e-3, close to a fold.
        digits: The number of significant digits, up to 200, computed by mpmath. It is for the point
            oasis on the line, and excludes `method` and `tolerance`. Default: floats.
        branch: "upper", where the population rises with the death rate, or "lower", where it falls.
            Default: "upper" for a population, and either for a death rate.

    Examples:
        >>> state = tunedpde.steady_state(tunedpde.oasis(rho=0.3, nu=0.4))
        >>> print(f"{state.population:.9g} {state.method}")
        33.1486451 bvp
    """
    validate.one_of("branch", branch, BRANCHES)
    return _states(model, method, tolerance, digits, None, branch)[0]


def steady_states(
    model: Model,
    *,
    method: str | None = None,
    tolerance: float | None = None,
    digits: int | None = None,
    progress: Progress | None = None,
) -> list[SteadyState]:
    """Every steady state with the model's population, by falling death rate.

    Args:
        model: A model with a population. One with a death rate gives its one state.
        method: The solver. The point oasis on the line takes "bvp", "phase-plane" or "spectral";
            other landscapes take "spectral", waves with jumps "collocation", and networks
            "network". Default: the one that fits; for the point oasis, "bvp" and then, if that
            fails or a population is given, "phase-plane".
        tolerance: The relative error to reach, from 1e-15 to 0.1. Default: 1e-9 for "bvp", 1e-10
            for "phase-plane", 1e-6 for "collocation" and 1e-8 for the others. A state that is found
            from its population may then have an `error` of up to 1e-3, close to a fold.
        digits: The number of significant digits, up to 200, computed by mpmath. It is for the point
            oasis on the line, and excludes `method` and `tolerance`. Default: floats.
        progress: A function that is called now and then with the fraction of the work that is done,
            from 0 to 1. Default: none.

    Examples:
        >>> states = tunedpde.steady_states(tunedpde.oasis(population=100, nu=0.5))
        >>> [(state.branch, round(state.rho, 6)) for state in states]
        [('upper', 0.591011), ('lower', 0.052416)]
    """
    return _states(model, method, tolerance, digits, progress, None)


def _states(
    model: Model,
    method: str | None,
    tolerance: float | None,
    digits: int | None,
    progress: Progress | None,
    branch: str | None,
) -> list[SteadyState]:
    model = require_model(model)
    methods = solvers.methods_for(model, method)
    tolerance = None if tolerance is None else validate.relative_tolerance(tolerance)
    if digits is not None:
        digits = validate.integer("digits", digits, 1, MAX_DIGITS)
        if method is not None or tolerance is not None:
            raise InputError("digits are computed by mpmath; give no method or tolerance with them")
        if not point_oasis.applies(model):
            raise InputError("digits are offered for the point oasis on the line alone")
    solve = partial(_solve, methods=methods, tolerance=tolerance, digits=digits)
    if model.is_wave and branch == "lower":
        raise NoStateError("a travelling wave has no lower branch: its population fixes its speed")
    if model.population is None:
        if model.death is None:
            raise InputError("the model needs a death rate or a population")
        state = solve(model)
        if branch is not None and branch is not _UNNAMED and branch != state.branch:
            raise NoStateError(
                f"the {branch} branch has no state at this death rate; the one state there lies "
                f"on the {state.branch} branch"
            )
        return [state]
    if model.is_wave:
        velocity, error, solution = wave_speed(model, methods[0], tolerance)
        state = _state(model.replace(velocity=velocity), solution, methods[0])
        return _held_to(tolerance, [_solved_for(state, error, "upper")])

    if method is None and point_oasis.applies(model):
        methods = methods[-1:]  # the march finds the death rates, so it also reports the states
    if solvers.SOLVERS[methods[0]].top is None:
        found = _of_oasis(model, branch, partial(solve, methods=methods), digits)
    else:
        found = _on_curve(model, branch, methods[0], tolerance, progress)
    states = list(found) if branch is None else list(itertools.islice(found, 1))
    if not states:
        raise NoStateError(
            f"the {branch} branch has no state with a population of {model.population:g}"
        )
    return _held_to(tolerance, states)


def _of_oasis(
    model: Model, branch: str | None, solve: Callable[[Model], SteadyState], digits: int | None
) -> Iterator[SteadyState]:
    assert model.population is not None
    curve = OasisCurve(model)
    for death, error, branches in curve.roots(model.population):
        if branch in (None, *branches):
            if digits is not None:
                death, error = _precise_death(model, death, curve.highest, digits), 0.0
            yield _solved_for(solve(model.replace(death=death)), error, branch or branches[0])


def _on_curve(
    model: Model,
    branch: str | None,
    method: str,
    tolerance: float | None,
    progress: Progress | None,
) -> Iterator[SteadyState]:
    assert model.population is not None
    curve = whole_curve(model, method, tolerance, progress)
    for found in curve.crossings(model.population, branch):
        solution = found.sample.grid.solution(found.sample, curve.tolerance)
        state = _state(
            model.replace(death=_in_decimals(found.sample.death)),
            solution.scaled(size_scale(model))._replace(
                population=model.population, error=found.error
            ),
            method,
        )
        yield _solved_for(state, found.death_error, branch or found.branches[0])


def _in_decimals(death: Fraction) -> Decimal:
    """As many digits as twice the precision can give."""
    return Context(32).divide(death.numerator, death.denominator)


def _solve(
    model: Model, methods: tuple[str, ...], tolerance: float | None, digits: int | None
) -> SteadyState:
    method, note = methods[0], ""
    if digits is not None:
        method, solution = "mpmath", point_oasis.by_mpmath(model, digits)
    else:
        try:
            solution = solvers.solve(model, method, tolerance)
        except ConvergenceError:
            if len(methods) == 1:
                raise
            method, note = methods[1], f"{method} did not converge, so {methods[1]} answered"
            solution = solvers.solve(model, method, tolerance)
    return _state(model, solution, method, note, digits)


def _state(
    model: Model, solution: Solution, method: str, note: str = "", digits: int | None = None
) -> SteadyState:
    error = solution.error + solution.ambiguity
    if digits is None and point_oasis.applies(model) and from_float(model):
        error += point_oasis.Rescaled.of(model).float_ambiguity
    return SteadyState(
        model=model,
        population=solution.population,
        u0=solution.u0,
        c0=solution.c0,
        error=error,
        method=method,
        note=note,
        digits=digits,
        _own_error=solution.error,
        _profiles=solution.profiles,
        _rises=solution.rises or partial(_rises, model, method),
    )


def _rises(model: Model, method: str) -> bool:
    return model.is_wave or point_oasis.population_rises(model, compiled=method == "phase-plane")


def _solved_for(state: SteadyState, error: float, branch: str) -> SteadyState:
    rises = partial(bool, branch == "upper")
    return dataclasses.replace(
        state, error=state.error + error, _rises=rises, _from_population=True
    )


def _held_to(tolerance: float | None, states: list[SteadyState]) -> list[SteadyState]:
    """Those states of a population that are accurate. Close to a fold no method can be."""
    good = [state for state in states if state.error <= (tolerance or _LOOSEST)]
    for state in states:
        if state not in good:
            fault = (
                f"this population fixes its state near the death rate {state.death:.3g} to "
                f"{state.error:.1g} only: it lies close to a fold or the end of a branch, or "
                "between peaks of one height, or the tolerance is too small"
            )
            if not good:
                raise ConvergenceError(fault)
            warnings.warn(f"a state is left out, since {fault}", stacklevel=2)
    return good


def _precise_death(model: Model, death: Fraction, highest: Fraction, digits: int) -> Fraction:
    """Carry a death rate of the point oasis to more digits, by the secant method."""
    import mpmath

    working = digits + 12  # near the fold the root loses digits
    scale = min(death, highest - death)

    def at(shift: mpmath.mpf) -> Fraction:
        return death + scale * Fraction(mpmath.nstr(shift, working + 5))

    def excess(shift: mpmath.mpf) -> mpmath.mpf:
        found = point_oasis.by_mpmath(model.replace(death=at(shift)), working)
        return found.population / to_mpf(given(model, "population")) - 1

    with mpmath.workdps(working + 5):
        start = mpmath.mpf(0), mpmath.mpf(1e-12)
        secant = mpmath.calculus.optimization.Secant(mpmath.mp, excess, start, tol=0)
        shifts = itertools.chain(start[1:], (shift for shift, _ in secant))
        for before, shift in itertools.islice(itertools.pairwise(shifts), 20):
            if abs(shift - before) < mpmath.mpf(10) ** -(digits + 3):
                return at(shift)
            if abs(shift) > 1e-3:
                break
    raise ConvergenceError(f"the population is too close to the fold to give {digits} digits")
