"""Where the folds of a network with rare, symmetric moves can lie, from many rough states at once.

There c ∝ u, so N = Σu/Σu². With v = −du/dr, N changes along the curve at the rate

    Σ v (1 − 2uN) / Σu².

Each site's v rises from 0 to about 1/2 as the site begins to sustain itself, and stays there. So
between two death rates every factor lies between its values at both, or nearly, which bounds the
slope. Only the stretches that this leaves in doubt need exact states.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from tunedpde.discrete.generator import Generator
from tunedpde.steady.grid import Landmark
from tunedpde.steady.networks.sweeps import sweep
from tunedpde.steady.stretch import SHALLOWEST
from tunedpde.validate import Floats

_RARE = 0.3  # of the range of growth: with faster moves, sweeps do not settle
_MOST_ENTRIES = 2e7  # of all states together
_FIRST_STATES, _NEAREST = 24, 1e-3  # and the depth of the first below the top, of the whole range
_AT_ONCE, _ROUND = 48, 6000  # states, or entries, that cost little more than a single state does
_SWEEPS, _SETTLED = 26, 1e-5
_ECHO = 0.7  # the share of a change that may return to its site in two sweeps
_UNCLEAR = 1e-4  # of Σv: a smaller slope has no sign
_OVERSHOOT = 0.25  # of the change of v: strongly joined sites exceed their final v by less
_HIDDEN = 3.0  # times a bend: the most by which the slope can leave its chord
_RESHAPING = 0.3  # the share of the population that may move within a stretch
_SMOOTH = 0.02  # of Σv: a fold's stretch is cut until v changes by less,
_CORNER = 1e-13  # or until it is this short, for death rates of the order of 1
_DENSE = 48  # sites below which a dense matrix is the quicker one

_Map = Callable[[Floats], Floats]


class _States(NamedTuple):
    """By falling death rate, with a row for each state."""

    deaths: Floats
    u: Floats
    v: Floats
    factors: Floats  # 1 − 2uN
    slopes: Floats  # over Σv
    bends: Floats  # how far the terms of a new state's slope lie from a chord; 0 for an older one

    def take(self, index: np.ndarray) -> _States:
        return _States(*(part[index] for part in self))

    @property
    def signs(self) -> Floats:
        return np.sign(self.slopes) * (np.abs(self.slopes) > _UNCLEAR)


def doubtful(generator: Generator, top: float, bottom: float) -> list[Landmark] | None:
    """The ends of the stretches that may hold a fold, in turn; the first begins at the top.

    None if the states do not come cheaply.
    """
    size, unit = generator.net.size, float(np.ptp(generator.net))
    if not generator.leaving.max() < _RARE * unit or 10 * _FIRST_STATES * size > _MOST_ENTRIES:
        return None
    rough = _Rough(generator.rates / unit, (generator.diagonal - top) / unit)
    first = (bottom - top) / unit * np.geomspace(_NEAREST, 1, _FIRST_STATES)
    states = rough.first(first)
    if 2 * states.deaths.size < first.size or states.deaths[-1] != first[-1]:
        return None
    found, corner = [states], _CORNER * max(1, abs(top) / unit)
    pairs, stuck = np.arange(states.deaths.size - 1), np.empty((2, 0))
    while (pairs := pairs[_in_doubt(states.take(pairs), states.take(pairs + 1), corner)]).size:
        if size * (sum(each.deaths.size for each in found) + pairs.size) > _MOST_ENTRIES:
            return None
        upper, lower = states.deaths[pairs], states.deaths[pairs + 1]
        count = max(min(_AT_ONCE, _ROUND // size) // pairs.size, 1)
        found.append(rough.solved(*(_between(part, pairs, count) for part in states[:4])))
        older = states.take(np.union1d(pairs, pairs + 1))
        states = _merged([older._replace(bends=np.zeros(older.deaths.size)), found[-1]])
        begins, ends = (np.searchsorted(-states.deaths, -each) for each in (upper, lower))
        cut = 2 * (ends - begins - 1) >= count
        stuck = np.hstack([stuck, [upper[~cut], lower[~cut]]])
        pairs = np.concatenate([pairs[:0], *map(np.arange, begins[cut], ends[cut])])
    states = _merged(found)
    if (places := _ends(states, stuck)) is None:
        return None
    deaths, log_u = states.deaths[places], np.log(np.maximum(states.u[places], 1e-300))
    return [
        Landmark(Fraction(top) + Fraction(death * unit), logs + np.log(unit), bool(slope > 0))
        for death, logs, slope in zip(deaths, log_u, states.slopes[places], strict=True)
    ]


def _between(values: Floats, pairs: np.ndarray, count: int) -> Floats:
    """So many rows, evenly spaced, between each of these and the next."""
    shares = np.tile(np.arange(1, count + 1) / (count + 1), pairs.size)
    upper, lower = (values[pairs.repeat(count) + k] for k in (0, 1))
    return upper + (shares * (lower - upper).T).T


class _Rough:
    """Sweeps for many death rates at once. Within it a state is a column."""

    def __init__(self, rates: Any, diagonal: Floats) -> None:
        self._rates = rates.toarray() if diagonal.size < _DENSE else rates
        self._squares, self._diagonal = self._rates * self._rates, diagonal
        self._ones = np.ones(diagonal.size)

    def first(self, deaths: Floats) -> _States:
        above = np.maximum(self._diagonal - deaths[:, None], 0) / 2
        return self.solved(deaths, above + _RARE, (above > 0) / 2, np.inf + above)

    def solved(
        self, deaths: Floats, rough_u: Floats, rough_v: Floats, rough_factors: Floats
    ) -> _States:
        """Those that settle. If u starts too high, as on a chord, no remote peak is missed."""
        rates, ones, own = self._rates, self._ones, self._diagonal[:, None] - deaths
        # Since v ≈ u/(4u − own), even a tiny u matters where a site is about to sustain itself.
        u, known = self._settled(
            lambda u: sweep(own, rates @ u), rough_u, lambda u: np.minimum(4 * u - own, ones @ u)
        )
        inverses = 1 / (4 * u - own + 1e-300)
        v, also = self._settled(lambda v: (u + rates @ v) * inverses, rough_v, ones.dot)
        # Where a peak is fed mostly by its own emigrants, sweeps creep, and only seem to settle.
        creeping = ones @ (self._squares @ inverses * inverses > _ECHO)
        kept = np.flatnonzero(known & also & (creeping == 0))
        u, v = u.T[kept], v.T[kept]
        factors = 1 - u * (2 * u.sum(axis=1) / _sums(u, u))[:, None]
        bends = _sums(np.abs(v - rough_v[kept]), np.abs(factors))
        bends += _sums(v + 1e-300, np.abs(factors - rough_factors[kept]))
        return _States(deaths[kept], u, v, factors, _sums(v, factors) / v.sum(axis=1), bends)

    def _settled(self, step: _Map, rows: Floats, unit: _Map) -> tuple[Floats, np.ndarray]:
        x = np.ascontiguousarray(rows.T)
        for _ in range(_SWEEPS // 2):
            x = step(step(before := x))  # on a cube a site may change in every other sweep only
            if (settled := self._ones @ (np.abs(x - before) / unit(x)) < _SETTLED).all():
                break
        return x, settled


def _in_doubt(upper: _States, lower: _States, corner: float) -> np.ndarray:
    change, total = np.abs(lower.v - upper.v), lower.v.sum(axis=1)
    v, factors = (upper.v + lower.v) / 2, (upper.factors + lower.factors) / 2
    spread = _sums(v + change / 2, np.abs(lower.factors - upper.factors)) / 2 + _UNCLEAR * total
    spread += (0.5 + _OVERSHOOT) * _sums(change, np.abs(factors))
    sizes, fall = (upper.u.sum(axis=1), lower.u.sum(axis=1)), upper.deaths - lower.deaths
    moved = np.abs(lower.u / sizes[1][:, None] - upper.u / sizes[0][:, None]).sum(axis=1) / 2
    # Where the last cut met nearly a straight line, no tooth hides that is larger than its bend.
    ends = upper.slopes * upper.v.sum(axis=1), lower.slopes * total
    bend = np.maximum(upper.bends, lower.bends)
    bend = np.where(bend > 0, _HIDDEN * bend + _UNCLEAR * total, np.inf)
    clear = (ends[0] * ends[1] > 0) & (np.abs(ends).min(axis=0) > bend)
    smooth = np.where(clear, 0, bend * np.minimum(2 * bend / np.abs(ends[1] - ends[0]), 1))
    wiggle = np.minimum(spread - np.abs(_sums(v, factors)), smooth) * fall / sizes[0]
    kinked = (upper.signs < 0) & (lower.signs > 0) & (change.sum(axis=1) > _SMOOTH * total)
    return ((wiggle > SHALLOWEST / 4) | (moved > _RESHAPING) | kinked) & (fall > corner)


def _ends(states: _States, stuck: Floats) -> np.ndarray | None:
    """Of the top's stretch, of the valleys, and of those that are stuck: states with a sign."""
    clear = np.flatnonzero(states.signs)
    if not clear.size or states.signs[-1] >= 0:
        return None
    signs, depths = states.signs[clear], -states.deaths[clear]
    wanted = np.concatenate([[True], (signs[:-1] < 0) & (signs[1:] > 0), [False]])
    for upper, lower in stuck.T:
        wanted[depths.searchsorted(-upper, "right") : depths.searchsorted(-lower) + 1] = True
    return clear[wanted[1:] != wanted[:-1]]


def _merged(several: list[_States]) -> _States:
    states = _States(*(np.concatenate(parts) for parts in zip(*several, strict=True)))
    return states.take(np.argsort(-states.deaths))


def _sums(one: Floats, other: Floats) -> Floats:
    return np.einsum("ij,ij->i", one, other)
