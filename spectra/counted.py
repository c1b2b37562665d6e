"""The leading eigenvalues of a large plane network, from few factorizations and few solves.

Arnoldi's method runs on (A − shift)⁻¹. If eigenvalues crowd, as those of a wide desert do, the
shift moves into the crowd. One more factorization then proves by a count that none is missing.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from spectra.dense import Found, by_real_part, eigenvectors
from spectra.first_look import first_look
from spectra.operator import Operator, inertia
from spectra.sketched import SketchedBasis, orthonormal
from tunedpde import ConvergenceError
from tunedpde.discrete.linear import EPSILON, Solve, Systems
from tunedpde.validate import Floats

# Relative residuals in the inverse; that in A is |value − shift| times as large. Without detailed
# balance the error of u is larger, and hides the second.
_CONVERGED_IN_BALANCE, _CONVERGED = 1e-12, 1e-10
_CROWDED = 2e-3  # a residual that is still above this after `_LOCATED` steps calls for a new shift
_VAGUE = 0.05  # with a larger residual, a Ritz value says nothing of where an eigenvalue lies
_PATIENCE, _STRIDE = 12, 3  # steps before the first look at the Ritz values, and between looks
_LOCATED = 21  # steps that find the edge of a crowd to about 3% of its distance
_SHORT = 0.25  # of its residual: by at least this, a Ritz value falls short of such an edge
_STEPS, _STEPS_PER_MODE = 60, 6  # the length of one run
_RUNS = 5  # each has a new shift, or a new start for further copies of an eigenvalue
_CLEAR = 1e-7  # of a typical rate: a count this far from an eigenvalue is safe from rounding
_SAME = 1e-9  # likewise: the eigenvalues of a matrix and of its transpose agree to this


class _Ritz(NamedTuple):
    """What a Krylov space shows, by rising distance from the shift."""

    values: np.ndarray
    residuals: Floats
    converged: float

    @property
    def settled(self) -> int:
        return int(np.cumprod(self.residuals <= self.converged).sum())


class _Run(NamedTuple):
    shift: float
    backward: Solve
    values: np.ndarray


def solve(operator: Operator, systems: Systems, count: int, shift: float) -> Found:
    """It raises where it cannot be sure, as when the last eigenvalue has very many copies."""
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            return _solve(operator, systems, count, shift)
    except np.linalg.LinAlgError:
        raise ConvergenceError("the eigenvalues lie too close to tell apart") from None


def _solve(operator: Operator, systems: Systems, count: int, shift: float) -> Found:
    generator, random = operator.generator, np.random.default_rng(0)
    runs: list[_Run] = []
    typical = float(np.median(np.abs(generator.diagonal)))
    shift = first_look(operator, count, shift)
    given: Floats = np.empty((2, 0, generator.net.size))
    if shift < 0 and (zero_modes := operator.zero_modes) is not None:
        given = zero_modes[:, None]  # far from the shift, they would take long to find
    basis, known = given[0], np.zeros(given.shape[1])
    most = _STEPS + _STEPS_PER_MODE * count
    converged = _CONVERGED_IN_BALANCE if operator.symmetric else _CONVERGED
    space = SketchedBasis(generator.net.size, most + 3 * count + _PATIENCE)
    extended = partial(_extended, space, most, converged)
    for _ in range(_RUNS):
        if not runs or shift != runs[-1].shift:
            forward, backward = systems.factor_both_ways(generator.diagonal - shift)
        enough = partial(_is_enough, known, count, shift > 0 and not runs)
        start = random.normal(size=generator.net.size)
        basis, ritz = extended(basis, forward, shift, start, enough)
        runs.append(_Run(shift, backward, ritz.values[: ritz.settled]))
        known = np.append(known, runs[-1].values)
        if not _has_list(known, count, ritz):
            value, residual = ritz.values[ritz.settled], ritz.residuals[ritz.settled]
            shift = float(value.real + _SHORT * residual * (shift - value.real))
            continue
        level = np.sort(known.real)[-count] - _CLEAR * typical
        small = _within(generator.matrix, basis)
        if _holds_all_above(operator, systems, basis, small, level):
            if operator.symmetric:
                return _symmetric_pairs(small, basis, typical).leading(count)
            others = _of_transpose(extended, basis, given[1], runs, level, _SAME * typical)
            return _pairs(operator, small, basis, others, level, typical).leading(count)
    raise ConvergenceError("could not make sure of the leading eigenvalues by counting them")


def _has_list(known: np.ndarray, count: int, ritz: _Ritz) -> bool:
    """Whether there are enough eigenvalues, and no sign of another that belongs among them."""
    if known.size < count:
        return False
    ahead = ritz.values.real > np.sort(known.real)[-count]
    return not (ahead & (ritz.residuals < _VAGUE))[ritz.settled :].any()


def _is_enough(known: np.ndarray, count: int, may_move: bool, ritz: _Ritz) -> bool:
    if not (settled := ritz.settled):
        return False
    if _has_list(np.append(known, ritz.values[:settled]), count, ritz):
        return True
    crowded = bool(ritz.residuals[settled:][:1].sum() > _CROWDED)
    return may_move and crowded and ritz.values.size >= _LOCATED


def _extended(
    space: SketchedBasis,
    most: int,
    converged: float,
    basis: Floats,
    solve: Solve,
    shift: float,
    start: Floats,
    enough: Callable[[_Ritz], bool],
) -> tuple[Floats, _Ritz]:
    """An orthonormal basis of modes, as rows, with those added that one run has settled."""
    space.clear()
    if (most := min(most, space.room - len(basis) - 1)) < _PATIENCE:
        raise ConvergenceError("too many eigenvalues crowd round the last one")
    first, small = len(basis), np.zeros((most + 1, most))
    rank = partial(_rank, shift)
    for row in (*basis, start):
        space.add(row)
    for steps in range(1, most + 1):
        small[: steps + 1, steps - 1] = space.add(solve(space.rows[-1]))[first:]
        if steps == most or (steps >= _PATIENCE and steps % _STRIDE == 0):
            images, vectors = np.linalg.eig(small[:steps, :steps])
            order = np.argsort(-rank(images), kind="stable")
            residuals = np.abs(small[steps, steps - 1] * vectors[-1] / images)
            if enough(ritz := _Ritz(shift + 1 / images[order], residuals[order], converged)):
                break
    if not 0 < ritz.settled < steps:
        raise ConvergenceError("the eigenvalues lie too close to tell apart")
    cut = np.sqrt(rank(images[order][ritz.settled - 1 : ritz.settled + 1]).prod())
    _, schur, kept = scipy.linalg.schur(
        small[:steps, :steps], sort=lambda a, b: rank(complex(a, b)) > cut
    )
    # Their images under the inverse are at hand, and have less of the stiff modes in them.
    mixtures = np.linalg.qr(small[: steps + 1, :steps] @ schur[:, :kept])[0]
    return orthonormal(np.vstack([basis, mixtures.T @ space.rows[first:]])), ritz


def _rank(shift: float, images: Any) -> Any:
    """The nearest to the shift come first, and before them those that lie between it and 0."""
    between = (shift < 0) & (np.real(images) * -shift > 0.9) & (np.imag(images) == 0)
    return np.abs(images) * np.where(between, 1e9, 1)


def _holds_all_above(
    operator: Operator, systems: Systems, basis: Floats, small: Floats, level: float
) -> bool:
    """Whether every other eigenvalue has its real part below the level.

    That is so if H = (A + Aᵀ)/2 − level is negative outside the basis Q (Bendixson), and thus if
    Qᵀ H⁻¹ Q has as many positive eigenvalues as H (Haynsworth). `small` is Qᵀ A Q.
    """
    rates, diagonal = operator.generator.rates, operator.generator.diagonal - level
    if operator.symmetric:
        positive = inertia(systems, rates, diagonal)[0]
        inside = small - level * np.eye(len(small))
    else:
        positive, solve = inertia(systems, (rates + rates.T) / 2, diagonal)
        inside = basis @ solve(basis.T)
    return positive == (np.linalg.eigvalsh(inside) > 0).sum()


def _symmetric_pairs(small: Floats, basis: Floats, typical: float) -> Found:
    values, mixtures = np.linalg.eigh(small)
    vectors = basis.T @ mixtures
    return Found(values, vectors, vectors, np.full(values.size, 8 * EPSILON * typical))


def _of_transpose(
    extended: Callable[..., tuple[Floats, _Ritz]],
    basis: Floats,
    given: Floats,
    runs: list[_Run],
    level: float,
    same: float,
) -> Floats:
    """Its modes above the level, beside those given. It has the same eigenvalues and runs."""
    others, ends = given, np.cumsum([run.values.size for run in runs])
    for run, rows in zip(runs, np.split(basis[len(given) :], ends[:-1]), strict=True):
        if (wanted := run.values[run.values.real > level]).size:
            enough = partial(_includes, wanted, same)
            others = extended(others, run.backward, run.shift, rows.sum(0), enough)[0]
    return others


def _within(matrix: Any, basis: Floats) -> Floats:
    return basis @ (matrix @ basis.T)


def _pairs(
    operator: Operator, small: Floats, basis: Floats, others: Floats, level: float, typical: float
) -> Found:
    """Those above the level."""
    values, vectors = _above(level, small, basis)
    copies, duals = _above(level, _within(operator.generator.matrix.T, others), others)
    if values.size != copies.size:
        raise ConvergenceError("rounding prevents an answer: the left and the right modes differ")
    return Found(values, vectors, duals, np.full(values.size, 8 * EPSILON * typical))


def _includes(wanted: np.ndarray, same: float, ritz: _Ritz) -> bool:
    """Whether each wanted eigenvalue is settled, as often as it occurs."""
    seen, needed = (
        (np.abs(wanted[:, None] - values) < same).sum(axis=1)
        for values in (ritz.values[: ritz.settled], wanted)
    )
    return bool((seen >= needed).all())


def _above(level: float, small: Floats, basis: Floats) -> tuple[np.ndarray, np.ndarray]:
    # `eigenvectors` expects an inverse.
    pole = -level
    images, mixtures, _ = eigenvectors(np.linalg.inv(small - pole * np.eye(len(small))), len(small))
    values = pole + 1 / images
    order = by_real_part(values)[: np.count_nonzero(values.real > level)]
    mixtures = mixtures[:, order]
    return values[order], (basis.T @ np.ascontiguousarray(mixtures).view(float)).view(complex)
