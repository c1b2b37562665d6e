"""A copy of a function as polynomial pieces, which stays as it is whatever the function does."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from tunedpde.errors import InputError
from tunedpde.validate import Floats

MAX_PIECES = 2000  # between which a function is smooth
_MAX_OPEN = 8 * MAX_PIECES  # that are being halved at one time
_ACCURACY = 2e-15
_NOISE = 1e-11  # up to this, a misfit that halving does not lessen is the function's own rounding
_RANGE = 100  # of the values on one piece, so that the small ones keep their digits

_NODES = chebyshev.chebpts2(17)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, 16)).T
_TO_SLOPES = _TO_COEFFICIENTS @ chebyshev.chebval(_NODES, chebyshev.chebder(np.eye(17)))


@dataclass(frozen=True, eq=False)
class Interpolant:
    """Chebyshev series between `edges`, each up to its right edge. It is constant beyond them."""

    edges: Floats
    coefficients: Floats  # a row for each piece
    jumps: Floats  # a row for each: the last x before it, and the first x after it

    def __call__(self, x: Floats) -> Floats:
        x = np.clip(x, self.edges[0], self.edges[-1])
        piece = np.searchsorted(self.edges[1:-1], x, side="right")
        local = _local(x, self.edges[piece], self.edges[piece + 1])
        return _series(self.coefficients, piece, local)


def interpolate(
    read: Callable[[Floats], Floats],
    edges: Floats,
    samples: tuple[Floats, Floats],
    scale: float,
    shortest: float,
) -> Interpolant:
    """Halve the pieces until polynomials match the function, also at the `samples` (x, values).

    The misfit is relative to the local values, or to `scale` where they are smaller. A jump is
    followed down to two neighbouring floats, or near 0 to the length `shortest`.
    """
    left, right = edges[:-1], edges[1:]
    before = np.full(left.size, np.inf)
    finished = []
    while left.size:
        if left.size > _MAX_OPEN:
            raise too_varied(left[0], right[-1])
        values, series = _fit(read, left, right)
        size = np.maximum(np.abs(values).min(axis=1), scale)
        miss = np.maximum(np.abs(series[:, -3:]).max(axis=1), _miss(series, left, right, samples))
        rounding = 16 * _ulp(left, right) / (right - left) * np.ptp(values, axis=1)
        noisy = (miss > before / 8) & (miss < _NOISE * size + np.minimum(rounding, 1e-6 * size))
        if noisy.any():  # noise is in both halves of a piece, and a kink in one
            noisy = noisy.reshape(-1, 2).all(axis=1).repeat(2)
        done = (noisy | (miss <= _ACCURACY * size)) & (np.abs(values).max(axis=1) <= _RANGE * size)
        middle = (left + right) / 2
        least = ~done & ((middle == left) | (middle == right) | (right - left <= shortest))
        series[least] = values[least, :1] * (np.arange(_NODES.size) == 0)
        done |= least
        finished.append((left[done], series[done]))
        left, right = (
            np.column_stack(ends)[~done].ravel() for ends in ((left, middle), (middle, right))
        )
        before = miss[~done].repeat(2)
    starts, series = map(np.concatenate, zip(*finished, strict=True))
    order = np.argsort(starts)
    edges, series = np.append(starts[order], edges[-1]), series[order]
    return Interpolant(edges, series, _jumps(edges, series, scale, shortest))


def too_varied(left: float, right: float) -> InputError:
    return InputError(
        f"the function varies too much between {left:g} and {right:g} for {MAX_PIECES} smooth "
        "pieces, or is noisy; bound it with left and right, or use a Table"
    )


def _fit(read: Callable[[Floats], Floats], left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """The values at the nodes of each piece, and the series through them."""
    left, right = left[:, None], right[:, None]
    x = np.clip(left + (right - left) / 2 * (1 + _NODES), left, np.nextafter(right, left))
    values = read(x)
    rise = values - values[:, :1]
    # Far from 0 the nodes are rounded, so carry their values back to where they should lie.
    wide = right - left > 1e4 * _ulp(left, right)
    rise -= wide * (rise @ _TO_SLOPES) * (_local(x, left, right) - _NODES)
    series = rise @ _TO_COEFFICIENTS
    series[:, 0] += values[:, 0]
    return values, series


def _miss(series: Floats, left: Floats, right: Floats, samples: tuple[Floats, Floats]) -> Floats:
    """How far each series misses its samples, less what rounding adds up to over its terms."""
    x, values = samples
    first, last = np.searchsorted(x, left), np.searchsorted(x, right)
    piece = np.arange(left.size).repeat(last - first)
    index = np.arange(piece.size) + (last - np.cumsum(last - first))[piece]
    fit = _series(series, piece, _local(x[index], left[piece], right[piece]))
    miss = np.zeros(left.size)
    np.maximum.at(miss, piece, np.abs(fit - values[index]))
    return miss / 4


def _jumps(edges: Floats, series: Floats, scale: float, shortest: float) -> Floats:
    ends, starts = series[:-1].sum(axis=1), series[1:] @ (-1.0) ** np.arange(_NODES.size)
    rounding = 64 * _ulp(edges[:-1], edges[1:]) / np.diff(edges) * np.abs(series[:, 1:]).sum(axis=1)
    size = np.maximum(np.minimum(np.abs(ends), np.abs(starts)), scale)
    x = edges[1:-1][np.abs(ends - starts) > 100 * _NOISE * size + rounding[:-1] + rounding[1:]]
    # sign(x) has a value of its own at 0, which makes one jump and not two.
    apart = np.diff(x) > 64 * np.maximum(_ulp(x[:-1], x[1:]), shortest)
    first, last = x[np.append(True, apart)[: x.size]], x[np.append(apart, True)[: x.size]]
    return np.column_stack([np.nextafter(first, -np.inf), last])


def _series(coefficients: Floats, piece: np.ndarray, local: Floats) -> Floats:
    """Clenshaw's sum, with the coefficients of its own piece for each point."""
    if piece.size < 200:  # in fewer steps, but with all coefficients in memory
        basis = np.cos(np.arccos(local)[..., None] * np.arange(_NODES.size))
        return (coefficients[piece] * basis).sum(axis=-1)
    b, c = np.zeros(local.shape), np.zeros(local.shape)
    for column in coefficients.T[:0:-1]:
        b, c = column[piece] + 2 * local * b - c, b
    return coefficients[piece, 0] + local * b - c


def _local(x: Floats, left: Floats, right: Floats) -> Floats:
    return ((x - left) - (right - x)) / (right - left)


def _ulp(left: Floats, right: Floats) -> Floats:
    return np.spacing(np.maximum(np.abs(left), np.abs(right)))
