"""Where a function is sampled: on a geometric ladder, over the lengths that the model sets."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from tunedpde.sampling.calls import Reader
from tunedpde.validate import Floats

# In units of the landscape's length:
REACH = 1e7  # how far out it is sampled
_CLOSE = 1e-3  # nearer to 0 than this, rungs are left out
CLOSEST = 1e-20
FARTHEST = 1e30  # in units of √D, how far a function is searched for any feature at all

# Rung k lies at about _RUNG exp(k _STEP), for any whole k, so no length is preferred. Where exactly
# decides the last digits of a lattice's growth rates, and with them seeded runs.
_RUNG, _STEP = 5e-4, math.asinh(1e10) / 23_999
_EVEN = 10_000  # further samples between two bounds


def ladder(low: float, high: float, every: int = 1) -> Floats:
    """Distances from low to high, each a thousandth (times `every`) more than the last."""
    first, last = (math.log(end / _RUNG) / (_STEP * every) for end in (low, high))
    phase = _STEP * every * np.arange(math.ceil(first), math.floor(last) + 1)
    return _RUNG * np.where(phase > 4, 2 * np.sinh(phase), np.exp(phase))


def own_length(read: Reader, left: float, right: float, diffusion: float | None) -> float | None:
    """The distance from 0 within which a function shows itself, by a rough search outward.

    A growth rate does so where its variation outweighs diffusion, Δg x² > D. A density, which has
    no `diffusion`, does so where most of its mass is.
    """
    unit = math.sqrt(diffusion or 1.0)
    low, high, best, length = np.inf, -np.inf, 0.0, None
    stages = unit * np.geomspace(1 / FARTHEST, FARTHEST, 13)
    for start, stop in pairwise(stages):
        x = np.outer(ladder(start, stop, 32), [-1, 1]).ravel()
        if not (x := x[(left < x) & (x < right)]).size:
            continue
        values = read.checked(x)
        x, values = (each[np.abs(values) < 1e200] for each in (np.abs(x), values))
        if not x.size:
            continue
        if diffusion is None:
            if (mass := np.abs(values) * x).max() > best:
                best, length = mass.max(), float(x[mass.argmax()])
            elif best:
                break
            continue
        lows = np.minimum(np.minimum.accumulate(values), low)
        highs = np.maximum(np.maximum.accumulate(values), high)
        if (felt := highs - lows > diffusion / x**2).any():
            return float(x[felt.argmax()])
        low, high = lows[-1], highs[-1]
    return length


def rungs(breaks: Floats, short: float, reach: float) -> Floats:
    """Points out to `reach`, ever denser towards 0 and towards the breaks."""
    near = _CLOSE * short
    outward = np.append(ladder(CLOSEST * short, near, 16), ladder(near, reach))
    return np.unique(np.concatenate([[0.0], outward, -outward, *_around(breaks, short, reach)]))


def positions(ends: tuple[float, float], breaks: Floats, short: float, reach: float) -> Floats:
    """The rungs from end to end, with more points beside the ends and between them."""
    left, right = ends
    # People put their peaks at round numbers, however narrow and far out they are.
    decades = range(math.floor(math.log10(short)), math.ceil(math.log10(reach)))
    rounds = np.array([float(f"{n}e{decade - 1}") for decade in decades for n in range(10, 100)])
    grids = [rungs(breaks, short, reach), rounds, -rounds]
    grids += _around(filter(math.isfinite, ends), short, reach)
    if math.isfinite(right - left):
        grids.append(np.linspace(left, right, _EVEN))
    # An end as the user computes it may differ from ours by rounding.
    first, last = (
        end + side * max(16 * math.ulp(end), CLOSEST * short)
        if math.isfinite(end)
        else -side * reach
        for end, side in ((left, 1), (right, -1))
    )
    if first >= last:
        return np.array([left, right])
    return np.unique(np.clip(np.concatenate([*grids, [first, last]]), first, last))


def _around(centres: Iterable[float], short: float, reach: float) -> list[Floats]:
    beside = ladder(_CLOSE**2 * short, reach, 50)
    return [centre + side * beside for centre in centres for side in (-1, 1)]
