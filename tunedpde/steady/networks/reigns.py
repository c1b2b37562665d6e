"""Which part of a network holds the population, at a death rate and along the curve of states.

A part sustains itself below its leading eigenvalue. The ancestors live in those that do and lead
to no other that does, so the state is unique where there is one such part.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from tunedpde.discrete.solution import Solution
from tunedpde.errors import InputError, NoStateError
from tunedpde.model import Model, exact, given
from tunedpde.steady.grid import Top
from tunedpde.steady.networks.holder import Holder
from tunedpde.steady.networks.sites import Sites
from tunedpde.steady.networks.thresholds import Thresholds
from tunedpde.validate import Floats


class Reign(NamedTuple):
    """The piece of the curve of states on which one part holds the population."""

    top: Top
    rival_death: Fraction | None = None  # below it another part could do so as well
    rivalry: str = ""  # names them, and says how to choose


def solve(model: Model, tolerance: float) -> Solution:
    assert model.death is not None and model.network is not None
    # A death rate that a float can print is that float, as the growth rates are.
    written = given(model, "death")
    death = Fraction(model.death) if written == exact(model.death) else written
    doubt = _decimal_doubt(model.network.growth, float(death), float(abs(written - death)))
    thresholds = Thresholds(model.network, tolerance)
    return _grid(thresholds, _holder(thresholds, death)).at_death(death, doubt)


def top(model: Model, tolerance: float) -> Top:
    return next(reigns(model, tolerance)).top


def reigns(model: Model, tolerance: float) -> Iterator[Reign]:
    """By falling death rate. Each ends where a part downstream takes over, or a rival arises."""
    assert model.network is not None
    thresholds = Thresholds(model.network, tolerance)
    parts = thresholds.parts
    leaders = thresholds.leaders(np.ones(parts.count, dtype=bool))
    if (rivals := _last_of(thresholds, leaders)).size > 1:
        raise InputError(f"at every death rate {_rivalry(thresholds, rivals)}")
    part = int(rivals[0])
    while True:
        downstream = parts.downstream(parts.only(part))
        lowest = None
        if downstream.any():
            lowest = thresholds.interval(thresholds.leaders(downstream)[-1])[1]
        begins = _top(thresholds, part, lowest)
        if not (others := ~parts.upstream(parts.only(part)) & ~parts.only(part)).any():
            yield Reign(begins)
            return
        leaders = thresholds.leaders(others)
        if (rivals := _last_of(thresholds, np.append(leaders, part))).size > 1:
            death = thresholds.interval(leaders[-1])[1]
            rivalry = f"below the death rate {float(death):.9g}, {_rivalry(thresholds, rivals)}"
            yield Reign(begins, death, rivalry)
            return
        yield Reign(begins)
        part = int(rivals[0])


def _top(thresholds: Thresholds, part: int, lowest: Fraction | None) -> Top:
    grid, mode = _grid(thresholds, part), thresholds.mode(part)
    death, rate, net = Fraction(mode.value), grid.rate_of(mode), grid.generator.net
    if lowest is not None:
        if death - lowest < 1e6 * (mode.error + np.spacing(abs(mode.value))):
            death = thresholds.interval(part)[0]
        rate = min(rate, float(death - lowest)) if net.size > 1 else float(death - lowest)
    last_fold = net.min() - 2 * np.ptp(net)
    # On one site ln N is convex in the death rate, so nothing follows its rise.
    return Top(
        grid,
        death,
        mode.peak,
        mode.log_vector,
        rate,
        lowest,
        last_fold,
        largest_start=np.inf if lowest is None else float(death - lowest) / 100,
        costly_tail=net.size == 1,
    )


def _grid(thresholds: Thresholds, part: int) -> Sites:
    if thresholds.parts.count == 1:
        return thresholds.grid(part)
    return Holder(thresholds.parts, part, thresholds.tolerance)


def _holder(thresholds: Thresholds, death: Fraction) -> int:
    """The only part that may hold the population. Its solver finds out whether it does."""
    parts = thresholds.parts
    sure, possible = thresholds.above(death)
    unsure = np.flatnonzero(possible & ~sure & ~parts.upstream(sure))
    for part in unsure[np.argsort(parts.sizes[unsure])]:  # the largest may never be needed
        while possible[part] and not sure[part] and possible.sum() > 1 and thresholds.sharpen(part):
            sure, possible = thresholds.above(death)
    if not possible.any():
        raise NoStateError
    if (holders := _last_of(thresholds, np.flatnonzero(possible))).size > 1:
        if not sure.any():  # all lie within rounding of the death rate
            raise NoStateError
        raise InputError(f"at the death rate {float(death):.9g}, {_rivalry(thresholds, holders)}")
    just_below = death - abs(death) / 10**40 - Fraction(1, 10**300)
    critical = thresholds.above(just_below)[0] & parts.downstream(parts.only(holders[0]))
    if critical.any():
        raise NoStateError(
            f"no localized state: at the death rate {float(death):.9g} the population piles up "
            f"without bound in {thresholds.named(np.flatnonzero(critical))}"
        )
    return int(holders[0])


def _last_of(thresholds: Thresholds, numbers: np.ndarray) -> np.ndarray:
    """Of some parts, those that lead to none of the others."""
    chosen = np.isin(np.arange(thresholds.parts.count), numbers)
    return np.flatnonzero(chosen & ~thresholds.parts.upstream(chosen))


def _rivalry(thresholds: Thresholds, rivals: np.ndarray) -> str:
    best = thresholds.leaders(np.isin(np.arange(thresholds.parts.count), rivals))[-1]
    return f"{thresholds.named(rivals)} could each hold the population; {thresholds.remedy(best)}"


def _decimal_doubt(growth: Floats, death: float, of_death: float) -> Floats:
    """How far g − r may lie from the difference of the decimals that the two floats stand for."""
    inexact = np.frexp(growth)[0] * 2**24 % 1 != 0
    return (growth != death) * (of_death + inexact * np.spacing(np.abs(growth)) / 2)
