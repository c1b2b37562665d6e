"""u by sweeps, in which each site solves its own quadratic with the inflow from its neighbours.

Nothing is subtracted, so every entry keeps its digits. Where moves are rare, as mutations are, a
few sweeps more than the network has steps across solve the equation outright.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from tunedpde.discrete.generator import Generator
from tunedpde.discrete.linear import EPSILON
from tunedpde.steady.newton import Anchor, Equation, Weight
from tunedpde.validate import Floats

_SWEEPS = 80
_RELAXATION = (1.8, 100), (1.0, 4)  # factors and counts: the last sweeps smooth what overshot
_GRACE = 30  # sweeps in which the solution may still be spreading, and need not settle
_SETTLED = 2e-15
_TANGENT = 1e-9  # the relative accuracy that slopes need
_ROUGH = 1e-2  # and that of an error
_SMALLEST = 1e-270  # of u over its unit, so that its errors are floats too


def sweep(diagonal: Floats, inflow: Floats) -> Floats:
    """The positive root of 2u² = diagonal u + inflow."""
    both = np.sqrt(diagonal * diagonal + 8 * inflow) + np.abs(diagonal) + 1e-300
    return np.where(diagonal > 0, both / 4, 2 * inflow / both)


def over_relaxed(generator: Generator, net: Floats) -> Floats:
    """A rough u on a plane network, which is right in all features up to some tens of sites."""
    rates, unit = generator.rates, net.max()
    u, diagonal = np.maximum(net, 0) / (2 * unit), (net - generator.leaving) / unit
    pattern = rates.indptr.astype(np.int64), rates.indices.astype(np.int32)
    for factor, count in _RELAXATION:
        _kernel()(*pattern, rates.data / unit, diagonal, u, factor, count)
    return u * unit


@cache
def _kernel() -> Any:
    from tunedpde.jit import compile_kernel

    x = np.zeros(1)
    arguments = np.zeros(1, np.int64), np.zeros(1, np.int32), x, x, x, 1.0, 1
    return compile_kernel(_relax, arguments, label="the sweeps of a network")


def _relax(
    starts: np.ndarray,
    columns: np.ndarray,
    rates: Floats,
    diagonal: Floats,
    u: Floats,
    factor: float,
    count: int,
) -> None:
    """`sweep` in place, with each change times a factor. Every other site goes first."""
    for half in range(2 * count):
        for i in range(half % 2, u.size, 2):  # so that no root waits for the one before
            inflow = 0.0
            for p in range(starts[i], starts[i + 1]):
                inflow += rates[p] * u[columns[p]]
            if inflow > 1e-30 or diagonal[i] > 0:
                both = math.sqrt(diagonal[i] ** 2 + 8 * inflow) + abs(diagonal[i])
                new = both / 4 if diagonal[i] > 0 else 2 * inflow / both
                u[i] = max(u[i] + factor * (new - u[i]), new / 2)


class Sweeps:
    """Solves one state after another, each from the slopes of the one before."""

    def __init__(self) -> None:
        self._last: tuple[int | None, Floats] | None = None

    def weight(
        self, equation: Equation, log_u: Floats, death: Fraction, anchor: Anchor | None
    ) -> Weight | None:
        """As `solve_weight`, or None if the sweeps do not settle quickly."""
        generator = equation.generator
        unit = float(np.abs(equation.net(death)[0]).max() + generator.leaving.max())
        with np.errstate(all="ignore"):
            settled = self._settle(equation, np.exp(log_u - math.log(unit)), unit, death, anchor)
            return settled and self._with_slopes(equation, *settled, unit, anchor and anchor.pin)

    def _settle(
        self, equation: Equation, u: Floats, unit: float, death: Fraction, anchor: Anchor | None
    ) -> tuple[Floats, Floats, Fraction] | None:
        """u over the unit, its inflow, and the death rate."""
        generator, before = equation.generator, np.inf
        diagonal = equation.net(death)[0] - generator.leaving
        for count in range(_SWEEPS):
            if anchor is not None:
                u[anchor.pin] = math.exp(anchor.log_u(death)) / unit
            inflow = generator.rates @ u
            if anchor is not None:  # the pin's own equation gives the death rate
                pin = anchor.pin
                if not np.isfinite(
                    rise := diagonal[pin] + inflow[pin] / u[pin] - 2 * unit * u[pin]
                ):
                    return None
                death += Fraction(rise)
                diagonal = equation.net(death)[0] - generator.leaving
            new = sweep(diagonal / unit, inflow / unit)
            if anchor is not None:
                new[anchor.pin] = u[anchor.pin]
            change = np.abs(new / np.maximum(u, 1e-300) - 1).max()
            if change < _SETTLED or before <= change < 10 * _SETTLED:
                in_range = u.min() > _SMALLEST and u[anchor.pin if anchor else u.argmax()] > 1e-100
                return (u, inflow, death) if in_range else None
            if count > _GRACE and not change < 1e-3:
                break
            u, before = new, change
        return None

    def _with_slopes(
        self,
        equation: Equation,
        u: Floats,
        inflow: Floats,
        death: Fraction,
        unit: float,
        pin: int | None,
    ) -> Weight | None:
        generator = equation.generator
        net, loss, gain = equation.net(death)[0], 2 * unit * u, inflow / u
        # A long row of like terms is rounded alike throughout.
        sums = (2 + generator.counts / 4) * (gain + generator.leaving)
        doubt = EPSILON * (sums + 2 * (np.abs(net) + loss))
        doubt += np.abs(gain - generator.leaving + net - loss)
        probe = doubt if equation.probe is None else equation.probe + doubt
        sides = np.column_stack([np.ones(u.size), doubt, probe if pin is None else loss])
        accuracy = np.array([_TANGENT, _ROUGH, _ROUGH if pin is None else _TANGENT])
        sizes = sides[u.argmax()] / unit  # in these units one state's solutions are like the next's
        slope = generator.leaving - net + 2 * loss
        start = self._last[1] if self._last is not None and self._last[0] == pin else None
        if (found := _jacobi(generator, u, slope, sides / sizes, pin, accuracy, start)) is None:
            return None
        self._last, log_u = (pin, found), np.log(u) + math.log(unit)
        found = found * sizes
        time, spread = found[:, 0], 2 * found[:, 1]
        error = spread + 4 * EPSILON * (np.abs(log_u) + 1 + abs(math.log(unit)))
        if pin is None:
            return Weight(log_u, death, error, 0.0, time, 1.0, found[:, 2])
        row = slice(*generator.rates.indptr[pin : pin + 2])
        neighbours = generator.rates.indices[row]
        through = (generator.rates.data[row] * u[neighbours]) @ found[neighbours] / u[pin]
        per_death, of_doubt, per_log_u = sides[pin] + through
        death_error, descent = float(2 * of_doubt / per_death), float(per_log_u / per_death)
        # A lineage reaches the pin unless it is lost, so 1 − lost is how far u follows the pin.
        lost = found[:, 2]
        if lost.max() > 0.5:
            from_pin = generator.rates @ (np.arange(u.size) == pin) * u[pin] / u
            if (follows := _jacobi(generator, u, slope, from_pin[:, None], pin, _TANGENT)) is None:
                return None
            tangent = follows[:, 0] + time * descent
        else:
            tangent = 1 - lost + time * descent
        tangent[pin] = 1
        return Weight(log_u, death, error + time * death_error, death_error, tangent, descent)


def _jacobi(
    generator: Generator,
    u: Floats,
    slope: Floats,
    sides: Floats,
    pin: int | None,
    accuracy: Floats | float,
    start: Floats | None = None,
) -> Floats | None:
    """The Jacobian's solutions for columns of one sign, each equation over its u; 0 at a pin."""
    weights = 1 / slope
    if pin is not None:
        weights[pin] = 0
    if not 0 <= weights.min() <= weights.max() < np.inf:
        return None
    source, weights = np.ascontiguousarray(sides * (u * weights)[:, None]), weights[:, None]
    x = source if start is None else start * u[:, None]
    for _ in range(_SWEEPS):
        x, before = source + weights * (generator.rates @ x), x
        if not ((change := np.abs(x - before)) <= accuracy * x + 1e-300).all():
            continue
        # A change that is small against a positive source proves that no slow mode is left behind.
        if ((change[:, 0] <= source[:, 0] / 2) | (sides[:, 0] < sides[:, 0].max())).all():
            return x / u[:, None]
    return None
