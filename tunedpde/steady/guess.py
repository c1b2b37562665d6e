"""Where the curve of states goes from one sample: a start for Newton's method."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from tunedpde.steady.grid import Grid, Sample, Top
from tunedpde.steady.stretch import pace
from tunedpde.validate import Floats

_RESOLVED = 1e-7  # of the top's rate: a depth below the top that its rounding does not swamp


def guess_death(sample: Sample, pin: int, step: float, top: Top) -> Fraction:
    """The death rate at which the level is higher by `step`.

    Near the top it is linear in u at the pin. Further down, its depth goes on as a power of u.
    """
    descent, tangent = sample.weight.descent, max(sample.weight.tangent[pin], 1e-300)
    speed, of_death = pace(sample, tangent, top.lowest), pace(sample, 0.0, top.lowest)
    depth, power = float(top.death - sample.death), 1.0
    if depth > _RESOLVED * top.rate:
        power = float(np.clip((descent / depth + of_death) / speed, 1e-3, 1))
    if step < 0 or power == 1:
        gain, grown = math.expm1(min(step, 600)), math.exp(min(step, 600))
    else:
        grown = 1 + (gain := math.expm1(min(power * step, 600)) / power)
    if top.lowest is None:
        death = sample.death - Fraction(min(descent * gain / tangent, 1e300))
    else:
        left = Fraction(speed / (tangent + of_death * grown))
        death = top.lowest + (sample.death - top.lowest) * left
    return min(death, max(top.death, sample.death))


def guess_u(
    sample: Sample, grid: Grid, pin: int, step: float, death: Fraction, lowest: Fraction | None
) -> Floats:
    """ln u on a grid. It errs upwards, which is the safe side."""
    log_u, tangent = grid.carried(sample)
    rise = step + (0 if lowest is None else math.log((death - lowest) / (sample.death - lowest)))
    # A place follows the pin as far as it depends on it; the rest is the death rate's doing.
    follows = np.clip(tangent / max(tangent[pin], 1e-300), 1e-300, 1)
    guess = log_u + np.logaddexp(np.log(follows) + rise, np.log(np.maximum(1 - follows, 1e-300)))
    along = float(sample.death - death) / max(sample.weight.descent, 1e-300)
    with np.errstate(over="ignore"):
        beyond = np.maximum(tangent - tangent[pin], 0) * abs(along)
    guess += np.minimum(beyond, 3) if along > 0 else -np.log1p(beyond)
    guess[pin] = log_u[pin] + rise
    return guess
