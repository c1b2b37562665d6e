"""Markov chains that nearly fall apart, as the ancestry does between two peaks.

LU or iteration loses as many digits as the chain makes jumps before it is killed or pinned. Where
that is too many, state reduction takes over: of all sites if their LU is affordable, and else of
one pin in each trap, with the rest solved by iteration.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy

from tunedpde.discrete.linear import EPSILON, FLOOR, Solve, Systems, rescaled
from tunedpde.discrete.recentre import imbalance
from tunedpde.discrete.reduction import Reduction
from tunedpde.errors import ConvergenceError
from tunedpde.validate import Floats

MAX_PINS = 3000  # each costs a solve, and their chain is dense
_JUMPS_TO_CONVERGE = 1e9  # Newton's method corrects a solve that has five digits
_JUMPS_BETWEEN_PINS = 2e4  # iteration then keeps ten digits
_CORRECTABLE = 1e-7  # an error whose square is rounding
_SETTLING = 60  # jumps in which the chain finds the bottom of a trap
_RESCALINGS = 5  # each reaches FLOOR further down


def killed_solver(systems: Systems, rates: Floats, killing: Floats) -> Solve:
    """Solves (killing − Q) x = b. `rates` are those of Q, in the pattern of the systems."""
    generator, none = systems.generator, np.zeros(killing.size, dtype=bool)
    leaving = generator.row_sums(rates) + killing
    try:
        solve = _between(systems, rates, leaving, none)
        if (jumps := solve(np.abs(leaving))).min() > 0 and jumps.max() < _JUMPS_TO_CONVERGE:
            return solve
    except ConvergenceError:
        pass
    matrix = generator.on_edges(rates)
    if not systems.iterative:
        return Reduction(matrix, 0.0, killing).solve
    pins = _pins(systems, rates, leaving, none)
    solve = _between(systems, rates, leaving, pins)
    if not pins.any():
        return solve
    with np.errstate(divide="ignore"):
        log_rates = np.log(rates)
    visits = list(_pin_rates(systems, log_rates, leaving, pins, killing))
    among = _reduced([each[0] for each in visits], np.array([each[1] for each in visits]))

    def solve_all(right_side: Floats) -> Floats:
        on_pins = np.zeros(right_side.size)
        on_pins[pins] = among.solve((right_side + matrix @ solve(right_side))[pins])
        return on_pins + solve(right_side + matrix @ on_pins)

    return solve_all


def null_density(systems: Systems, log_u: Floats, tolerance: float) -> tuple[Floats, float]:
    """ln c, up to a constant, for which uc is stationary under the rates R_ij u_j/u_i; its error.

    The generator's rates are R. The error is that of the arithmetic, for u as it is given.
    """
    generator, size = systems.generator, log_u.size
    tilt, log_rates = generator.differences(log_u), np.log(generator.rates.data)
    rates = generator.rates.data * np.exp(tilt)
    leaving, pins = generator.row_sums(rates), np.arange(size) == log_u.argmax()
    try:
        log_c, error, solve = _spread(systems, log_rates, leaving, np.where(pins, 0, -np.inf), pins)
        if error < tolerance:
            return log_c, error
        if error < _CORRECTABLE and rates.min() > 1e-280:
            # Flows that leave one site and reach the next as the same float make no false growth.
            change = solve(np.where(pins, 0, imbalance(generator, rates, log_c + log_u)))
            if np.abs(change).max() < 4 * error:
                return log_c + change, _as_by_reduction(log_c + log_u) + 4 * error**2
        del solve  # its factors
    except ConvergenceError:
        pass
    if not systems.iterative:
        log_ancestry = Reduction(generator.rates, tilt, np.zeros(size)).log_stationary()
        return log_ancestry - log_u, _as_by_reduction(log_ancestry)
    pins = _pins(systems, rates, leaving, pins)
    visits = list(_pin_rates(systems, log_rates, leaving, pins, np.zeros(size)))
    at_pins = log_u[pins]
    log_among = [each[0] + at_pins - at_pin for each, at_pin in zip(visits, at_pins, strict=True)]
    log_c = np.full(size, -np.inf)
    log_c[pins] = _reduced(log_among, np.zeros(at_pins.size)).log_stationary() - at_pins
    log_c, error, _ = _spread(systems, log_rates, leaving, log_c, pins)
    # The errors of the rates add up along a path of pins, with either sign.
    return log_c, error + 2 * np.sqrt(at_pins.size) * max(each[2] for each in visits)


def _as_by_reduction(log_ancestry: Floats) -> float:
    """The error of a stationary distribution whose rates alone are rounded."""
    return 2 * EPSILON * (log_ancestry.size + float(np.ptp(log_ancestry)))


def _between(systems: Systems, rates: Floats, leaving: Floats, pins: np.ndarray) -> Solve:
    """The solver for the sites that are not pins. Its solutions are zero on the pins."""
    entries = np.where(pins[systems.generator.rows], 0, -rates)
    solve = systems.factor(np.where(pins, 1, leaving), entries, entrywise=True)
    return lambda right_side: solve(np.where(pins, 0, right_side))


def _pins(systems: Systems, rates: Floats, leaving: Floats, pins: np.ndarray) -> np.ndarray:
    """More pins, until the chain soon meets one from everywhere. They go where it gathers."""
    generator, pins = systems.generator, pins.copy()
    chances = generator.on_edges(
        rates / np.maximum(leaving, generator.row_sums(rates))[generator.rows]
    )
    # A slight loss keeps the count of jumps finite.
    padded = np.abs(leaving) * (1 + 0.01 / _JUMPS_BETWEEN_PINS)
    while True:
        gathered, lasting = np.ones(pins.size), np.ones(pins.size)
        for _ in range(_SETTLING):  # halving damps the swing between a peak and its neighbours
            gathered = (gathered + chances.T @ gathered) / 2 * ~pins
            lasting = (lasting + chances @ lasting) / 2 * ~pins
        try:
            jumps = _between(systems, rates, padded, pins)(padded)
            trapped = ~pins & ~((jumps > 0) & (jumps < _JUMPS_BETWEEN_PINS))
        except ConvergenceError:
            trapped = lasting >= lasting.max() / 2
        if not trapped.any():
            return pins
        height = np.where(trapped, np.argsort(np.argsort(gathered)) + 1, 0)
        highest = np.zeros(pins.size, dtype=int)
        likely = chances.data > 0.01 / np.diff(chances.indptr).max()
        np.maximum.at(highest, generator.rows[likely], height[chances.indices[likely]])
        bottoms = np.flatnonzero(height > highest)
        pins[bottoms[np.argsort(-height[bottoms])[: 2 * pins.sum() + 2]]] = True
        if pins.sum() > MAX_PINS:
            raise ConvergenceError(
                f"the network is too interconnected for sparse LU, and has more than {MAX_PINS} "
                "weakly joined peaks to balance"
            )


def _pin_rates(
    systems: Systems, log_rates: Floats, leaving: Floats, pins: np.ndarray, killing: Floats
) -> Iterator[tuple[Floats, float, float]]:
    """For each pin: ln of its rate to each pin by way of other sites, its killing, their error."""
    generator = systems.generator
    arriving = np.flatnonzero(pins[generator.rates.indices])
    target = (np.cumsum(pins) - 1)[generator.rates.indices[arriving]]
    for pin in np.flatnonzero(pins):
        source = np.where(np.arange(pins.size) == pin, 0, -np.inf)
        log_time, error, _ = _spread(systems, log_rates, leaving, source, pins)
        rates = np.full(pins.sum(), -np.inf)
        np.logaddexp.at(rates, target, log_time[generator.rows[arriving]] + log_rates[arriving])
        yield rates, float(np.exp(log_time) @ killing) if killing.any() else 0.0, error


def _reduced(log_rates: list[Floats], killing: Floats) -> Reduction:
    logs = np.array(log_rates)
    edges = np.isfinite(logs) & ~np.eye(killing.size, dtype=bool)
    return Reduction(scipy.sparse.csr_array(edges.astype(float)), logs[edges], killing)


def _spread(
    systems: Systems, log_rates: Floats, leaving: Floats, log_pinned: Floats, pins: np.ndarray
) -> tuple[Floats, float, Solve]:
    """ln x, where leaving_j x_j = Σ_i x_i rates_ij away from the pins, and its error.

    The solver is that of these equations, each over its own x.
    """
    generator, sources = systems.generator, np.isfinite(log_pinned)
    live = np.isfinite(log_rates) & ~pins[generator.rates.indices]
    reached = np.ones(pins.size, dtype=bool)
    if not (live.sum() == (~pins[generator.rates.indices]).sum() and sources[pins].all()):
        graph = generator.on_edges(live.astype(float)).copy()
        graph.eliminate_zeros()
        search = partial(scipy.sparse.csgraph.breadth_first_order, return_predecessors=False)
        reached[:] = False
        for source in np.flatnonzero(sources):
            reached[search(graph, source)] = True
    live &= reached[generator.rows]
    diagonal = np.where(pins | ~reached, 1, leaving)
    scale = np.where(sources, log_pinned, log_pinned.max())
    for _ in range(_RESCALINGS):
        with np.errstate(over="ignore"):
            entries = np.exp(np.where(live, log_rates - generator.differences(scale), -np.inf))
        solve = None  # two sets of factors would double the memory
        solve = systems.factor(diagonal, -entries, transposed=True, entrywise=True)
        x = solve(sources.astype(float))
        if not 0 <= x[reached].min() <= x.max() < np.inf:
            break
        scale += np.log(np.maximum(x, FLOOR * x.max()))
        if x[reached].min() > FLOOR * x.max():
            residual = np.abs(generator.on_edges(entries).T @ x + sources - diagonal * x)
            spoilt = EPSILON * (4 + np.abs(log_rates[live]).max(initial=0)) * diagonal * x
            error = np.abs(solve(residual + spoilt)[reached] / x[reached]).max()
            return np.where(reached, scale, -np.inf), float(error), rescaled(solve, x)
    raise ConvergenceError("the density spans too many orders of magnitude for iteration")
