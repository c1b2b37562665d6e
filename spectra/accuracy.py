"""Eigenvalues with their errors, held against the tolerance."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spectra.eigen import Pairs
from spectra.modes import Modes
from tunedpde import ConvergenceError
from tunedpde.validate import Floats

SPARE = 4  # eigenvalues beyond the last, by which a branch that leaves the list is recognized
# Rounding mixes two modes by about the error over the distance of their eigenvalues.
_MIXED = 1e9


class Answer(NamedTuple):
    modes: Modes
    errors: Floats


def worst(pairs: Pairs, errors: Floats, modes: int, scale: float) -> tuple[int, float]:
    """Which of the first `modes` has the largest relative error, and that error."""
    relative = np.fmin(errors / np.maximum(np.abs(pairs.values), scale), np.inf)[:modes]  # no NaN
    return int(relative.argmax()), float(relative.max())


def near_zero(pairs: Pairs) -> int:
    """How many of the leading modes may have a noticeable part of the zero mode in them."""
    return 1 + int(np.cumprod(np.abs(pairs.values[1:]) < _MIXED * pairs.rounding[0]).sum())


def lost_to_rounding(pairs: Pairs, errors: Floats, k: int) -> ConvergenceError:
    return ConvergenceError(
        f"rounding prevents an answer: eigenvalue {k} has the condition number "
        f"{pairs.condition[k]:.1g} and an error of {errors[k]:.1g}; "
        "ask for a larger tolerance or fewer modes"
    )
