"""Eigenvalues on a finer mesh, from the modes on a coarser one (Xu and Zhou's two grids).

What those modes lack varies quickly, and inverse iteration removes just that.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from spectra.dense import Found
from spectra.operator import Operator
from tunedpde.discrete.linear import EPSILON, Systems
from tunedpde.validate import Floats

# Worse conditioned modes might be artefacts of rounding, which only a fresh solve would show.
_TRUSTED = 1e4
_DISTINCT = 1e-9  # relative to the largest: closer eigenvalues need the care of a fresh solve


def is_possible(found: Found) -> bool:
    apart = np.abs(found.values[1:] - found.values[:-1]).min(initial=np.inf)
    return bool(found.condition.max() < _TRUSTED and apart > _DISTINCT * np.abs(found.values).max())


def solve(
    operator: Operator, coarse: Found, onto_mesh: Callable[[Floats], Floats], shift: float
) -> Found:
    """`onto_mesh` turns columns like those of `coarse` into values at the operator's unknowns."""
    generator = operator.generator
    forward, backward = Systems(generator).factor_both_ways(generator.diagonal - shift)
    weights, signs = generator.weights[:, None], np.sign(coarse.values.imag)
    both = np.array([coarse.vectors, coarse.duals])
    left, right = onto_mesh(
        np.concatenate([both.real[..., signs >= 0], both.imag[..., signs > 0]], 2)
    )
    left, masses = forward(left), backward(weights * right)
    images = forward(left)
    overlaps = masses.T @ left
    inverses, mixtures = np.linalg.eig(np.linalg.solve(overlaps, masses.T @ images))
    values, root = shift + 1 / inverses, np.sqrt(weights)
    vectors, duals = (
        root * (images @ (mixtures / inverses)),
        masses @ np.linalg.inv(overlaps @ mixtures).T / root,
    )
    return Found(values, vectors, duals, 8 * EPSILON * np.abs(values - shift))
