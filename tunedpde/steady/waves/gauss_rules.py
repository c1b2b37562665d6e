"""Gauss rules for the measure μ(y) dy of a wave's mutations, on intervals of effects."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tunedpde.model.effects import Atoms
from tunedpde.model.jumps import Mutations
from tunedpde.validate import Floats

_EXHAUSTED = 1e-10  # relative to its mean: a measure this close to its nodes needs no more


class Rules(NamedTuple):
    """A row for each interval. Nodes that it does not need have the weight 0."""

    effects: Floats
    log_weights: Floats
    log_totals: Floats
    exact: NDArray[np.bool_]  # for any function, since μ has no more atoms there


class GaussRules:
    """Rules of `size` nodes, each of which is made once."""

    def __init__(self, mutations: Mutations, size: int) -> None:
        self._mutations, self._size = mutations, size
        self._known: dict[float, tuple[Floats, Rules]] = {}

    def on(self, lefts: Floats, length: float) -> Rules:
        """For intervals of one length, which begin at distinct, sorted `lefts`."""
        known, rules = self._known.get(length) or (lefts, self._new(lefts, length))
        if (new := np.setdiff1d(lefts, known, assume_unique=True)).size:
            known, order = np.unique(np.append(known, new), return_index=True)
            both = zip(rules, self._new(new, length), strict=True)
            rules = Rules._make(np.concatenate(pair)[order] for pair in both)
        self._known[length] = known, rules
        rows = np.searchsorted(known, lefts)
        return Rules._make(column[rows] for column in rules)

    def _new(self, lefts: Floats, length: float) -> Rules:
        atoms, shape = self._mutations.atoms(lefts, lefts + length), (lefts.size, self._size)
        order = np.argsort(atoms.intervals, kind="stable")
        owners, effects, logs = (
            atoms.intervals[order],
            atoms.effects[order],
            atoms.log_weights[order],
        )
        tops = np.full(lefts.size, -np.inf)
        np.maximum.at(tops, owners, logs)
        sums = np.bincount(owners, np.exp(logs - tops[owners]), lefts.size)
        totals = tops + np.log(np.maximum(sums, 1))
        exact = np.bincount(owners, minlength=lefts.size) <= self._size
        # Measured from the end that is nearer to 0, effects far below the length keep their digits.
        origins = np.where(lefts < 0, lefts + length, lefts)
        nodes, weights = _golub_welsch(
            Atoms(owners, (effects - origins[owners]) / length, logs - totals[owners]), shape
        )
        with np.errstate(divide="ignore"):
            log_weights = np.where(exact[:, None], -np.inf, totals[:, None] + np.log(weights))
        nodes = origins[:, None] + length * nodes
        own = np.flatnonzero(exact[owners])
        places = owners[own], own - np.searchsorted(owners, owners[own])
        nodes[places], log_weights[places] = effects[own], logs[own]
        return Rules(nodes, log_weights, totals, exact)


@lru_cache(maxsize=4)
def gauss_rules(mutations: Mutations, size: int) -> GaussRules:
    """The rules outlast a solve, since the search for a speed needs them again."""
    return GaussRules(mutations, size)


def _golub_welsch(atoms: Atoms, shape: tuple[int, int]) -> tuple[Floats, Floats]:
    """Nodes and weights, from Lanczos' recurrence for the probabilities on each interval."""
    owners, places, logs = atoms
    count, size = shape
    jacobi = np.zeros((count, size + 1, size + 1))
    before, vector = np.zeros(places.size), np.exp(logs / 2)
    for k in range(size):
        following = places * vector - jacobi[owners, k, k - 1] * before
        jacobi[:, k, k] = np.bincount(owners, following * vector, count)
        following -= jacobi[owners, k, k] * vector
        norms = np.sqrt(np.bincount(owners, following**2, count))
        going_on = norms > _EXHAUSTED * np.abs(jacobi[:, 0, 0])
        jacobi[:, k + 1, k] = norms * going_on
        before, vector = vector, following / np.where(going_on, norms, np.inf)[owners]
    nodes, vectors = np.linalg.eigh(jacobi[:, :size, :size])
    return nodes, vectors[:, 0] ** 2
