"""Eigenvalues on a finer mesh, from the modes on a coarser one (Xu and Zhou's two grids).

What those modes lack varies quickly, and inverse iteration removes just that.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from spectra.dense import Found
from spectra.eigen import Pairs
from spectra.operator import Operator
from tunedpde.discrete.linear import EPSILON, Systems
from tunedpde.validate import Floats

# Worse conditioned modes might be artefacts of rounding, which only a fresh solve would show.
_TRUSTED = 1e4
_DISTINCT = 1e-9  # relative to the largest: closer eigenvalues need the care of a fresh solve


def is_possible(pairs: Pairs) -> bool:
    apart = np.abs(np.diff(pairs.values)).min(initial=np.inf)
    return bool(pairs.condition.max() < _TRUSTED and apart > _DISTINCT * np.abs(pairs.values).max())


def solve(
    operator: Operator, coarse: Pairs, onto_mesh: Callable[[Floats], Floats], shift: float
) -> Found:
    """`onto_mesh` interpolates columns at the operator's unknowns."""
    generator = operator.generator
    forward, backward = Systems(generator).factor_both_ways(generator.diagonal - shift)
    weights, signs = generator.weights[:, None], np.sign(coarse.values.imag)
    left, right = (
        onto_mesh(np.hstack([modes.real[:, signs >= 0], modes.imag[:, signs > 0]]))
        for modes in (coarse.left, coarse.right)
    )
    left, masses = forward(left), backward(weights * right)
    images = forward(left)
    overlaps = masses.T @ left
    inverses, mixtures = np.linalg.eig(np.linalg.solve(overlaps, masses.T @ images))
    values, root = shift + 1 / inverses, np.sqrt(weights)
    vectors, duals = (
        root * (images @ mixtures),
        masses @ np.linalg.inv(overlaps @ mixtures).T / root,
    )
    found = Found(values, vectors, duals, 8 * EPSILON * np.abs(values - shift))
    return found.leading(coarse.values.size)
