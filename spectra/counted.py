"""The leading eigenvalues of a large plane network, from few factorizations and few solves.

Arnoldi's method runs on (A − shift)⁻¹. If eigenvalues crowd, as those of a wide desert do, the
shift moves into the crowd. One more factorization then proves by a count that none is missing.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from spectra.dense import Found, by_real_part, eigenvectors
from spectra.operator import Operator, inertia
from tunedpde import ConvergenceError
from tunedpde.discrete.linear import EPSILON, Solve, Systems
from tunedpde.validate import Floats

_CONVERGED = 1e-12  # relative residual in the inverse; that in A is |value − shift| times this
_CROWDED = 2e-3  # a residual that is still above this after `_LOCATED` steps calls for a new shift
_VAGUE = 0.05  # with a larger residual, a Ritz value says nothing of where an eigenvalue lies
_PATIENCE, _STRIDE = 12, 3  # steps before the first look at the Ritz values, and between looks
_LOCATED = 21  # steps that find the edge of a crowd to about 3% of its distance
_SHORT = 0.25  # of its residual: by at least this, a Ritz value falls short of such an edge
_STEPS, _STEPS_PER_MODE = 60, 6  # the length of one run
_PRODUCTS = 150  # with A, for a first look: they cost as much as five solves
_BESIDE = 0.93  # of an eigenvalue: a shift right on it would drown the others in rounding
_NEAR_ZERO = 0.005  # of a depth: a shift of this size costs the modes there about two digits
_RUNS = 5  # each has a new shift, or a new start for further copies of an eigenvalue
_CLEAR = 1e-7  # of a typical rate: a count this far from an eigenvalue is safe from rounding
_SAME = 1e-9  # likewise: the eigenvalues of a matrix and of its transpose agree to this


class _Ritz(NamedTuple):
    """What a Krylov space shows, by rising distance from the shift."""

    values: np.ndarray
    residuals: Floats

    @property
    def settled(self) -> int:
        return int(np.cumprod(self.residuals <= _CONVERGED).sum())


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
    basis: Floats = np.empty((0, generator.net.size))
    known = np.empty(0)
    runs: list[_Run] = []
    typical = float(np.median(np.abs(generator.diagonal)))
    if operator.symmetric:
        shift = _first_shift(operator, count, shift)
    for _ in range(_RUNS):
        if not runs or shift != runs[-1].shift:
            forward, backward = systems.factor_both_ways(generator.diagonal - shift)
        enough = partial(_is_enough, known, count, shift > 0 and not runs)
        start = random.normal(size=generator.net.size)
        basis, ritz = _extended(basis, forward, shift, start, enough, count)
        runs.append(_Run(shift, backward, ritz.values[: ritz.settled]))
        known = np.append(known, runs[-1].values)
        if not _has_list(known, count, ritz):
            value, residual = (each[ritz.settled] for each in ritz)
            shift = float(value.real + _SHORT * residual * (shift - value.real))
            continue
        level = np.sort(known.real)[-count] - _CLEAR * typical
        if _holds_all_above(operator, systems, basis, level):
            return _pairs(operator, basis, runs, level, typical).leading(count)
    raise ConvergenceError("could not make sure of the leading eigenvalues by counting them")


def _first_shift(operator: Operator, count: int, usual: float) -> float:
    """The middle of the list, if Lanczos's method on A itself can see it; else one near 0."""
    matrix, (diagonal, beside) = operator.generator.matrix, np.zeros((2, _PRODUCTS))
    before, vector = np.random.default_rng(1).normal(size=(2, operator.u.size))
    vector, axpy = vector / np.linalg.norm(vector), scipy.linalg.blas.daxpy
    for k in range(_PRODUCTS):
        image = axpy(before, matrix @ vector, a=-beside[k - 1])
        diagonal[k] = image @ vector
        beside[k] = np.linalg.norm(image := axpy(vector, image, a=-diagonal[k]))
        if not beside[k] > 0:
            return usual
        before, vector = vector, np.multiply(image, 1 / beside[k], out=image)
    values, vectors = scipy.linalg.eigh_tridiagonal(-diagonal, beside[:-1])
    residuals, gaps = np.abs(beside[-1] * vectors[-1, :-1]), np.diff(values)
    middle = min(count // 2, gaps.size - 1)
    if (residuals < gaps)[: middle + 1].all() and values[middle] > _NEAR_ZERO * usual:
        return -_BESIDE * float(values[middle])
    return float(np.clip(_NEAR_ZERO * values[middle], _NEAR_ZERO * usual, usual))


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
    basis: Floats,
    solve: Solve,
    shift: float,
    start: Floats,
    enough: Callable[[_Ritz], bool],
    count: int,
) -> tuple[Floats, _Ritz]:
    """An orthonormal basis of modes, as rows, with those added that one run has settled."""
    first, most = len(basis), _STEPS + _STEPS_PER_MODE * count
    space, small = np.empty((first + most + 1, start.size)), np.zeros((most + 1, most))
    space[:first], space[first] = basis, start
    _orthonormalize(space[: first + 1])
    for steps in range(1, most + 1):
        space[first + steps] = solve(space[first + steps - 1])
        small[: steps + 1, steps - 1] = _orthonormalize(space[: first + steps + 1])[first:]
        if steps == most or (steps >= _PATIENCE and steps % _STRIDE == 0):
            images, vectors = np.linalg.eig(small[:steps, :steps])
            order = np.argsort(-np.abs(images), kind="stable")
            residuals = np.abs(small[steps, steps - 1] * vectors[-1] / images)
            if enough(ritz := _Ritz(shift + 1 / images[order], residuals[order])):
                break
    if not 0 < ritz.settled < steps:
        raise ConvergenceError("the eigenvalues lie too close to tell apart")
    cut = np.abs(images[order][ritz.settled - 1 : ritz.settled + 1]).mean()
    _, schur, kept = scipy.linalg.schur(
        small[:steps, :steps], sort=lambda a, b: np.hypot(a, b) > cut
    )
    # Their images under the inverse are at hand, and have less of the stiff modes in them.
    mixtures = np.linalg.qr(small[: steps + 1, :steps] @ schur[:, :kept])[0]
    return np.vstack([basis, mixtures.T @ space[first : first + steps + 1]]), ritz


def _orthonormalize(rows: Floats) -> Floats:
    """Do so to the last row, and give its parts along all rows.

    Most of it lies along the two before it. Once those are out, one pass usually does.
    """
    vector, parts = rows[-1], np.zeros(len(rows))
    for others in (slice(-3, -1), slice(-1), slice(-1)):
        along = rows[others] @ vector
        vector -= along @ rows[others]
        parts[others] += along
        parts[-1] = np.linalg.norm(vector)
        if others.start is None and np.linalg.norm(along) < parts[-1]:
            break
    if not 0 < parts[-1] < np.inf:
        raise ConvergenceError("there are too few distinct eigenvalues for Arnoldi's method")
    vector /= parts[-1]
    return parts


def _holds_all_above(operator: Operator, systems: Systems, basis: Floats, level: float) -> bool:
    """Whether every other eigenvalue has its real part below the level.

    That is so if H = (A + Aᵀ)/2 − level is negative outside the basis Q (Bendixson), and thus if
    Qᵀ H⁻¹ Q has as many positive eigenvalues as H (Haynsworth).
    """
    rates, diagonal = operator.generator.rates, operator.generator.diagonal - level
    if operator.symmetric:
        positive = inertia(systems, rates, diagonal)[0]
        inside = basis @ (rates @ basis.T) + (basis * diagonal) @ basis.T
    else:
        positive, solve = inertia(systems, (rates + rates.T) / 2, diagonal)
        inside = basis @ solve(basis.T)
    return positive == (np.linalg.eigvalsh(inside) > 0).sum()


def _pairs(
    operator: Operator, basis: Floats, runs: list[_Run], level: float, typical: float
) -> Found:
    """Those above the level. The transpose has the same eigenvalues, and takes the same runs."""
    matrix = operator.generator.matrix
    small = basis @ (matrix @ basis.T)
    blur = np.full(len(basis), 8 * EPSILON * typical)
    if operator.symmetric:
        values, mixtures = np.linalg.eigh(small)
        vectors = basis.T @ mixtures
        return Found(values, vectors, vectors, blur)
    others, same = basis[:0], _SAME * typical
    for run, rows in zip(
        runs, np.split(basis, np.cumsum([r.values.size for r in runs])[:-1]), strict=True
    ):
        if (wanted := run.values[run.values.real > level]).size:
            enough = partial(_includes, wanted, same)
            others = _extended(others, run.backward, run.shift, rows.sum(0), enough, len(basis))[0]
    values, vectors = _above(level, small, basis)
    copies, duals = _above(level, others @ (matrix.T @ others.T), others)
    if values.size != copies.size:
        raise ConvergenceError("rounding prevents an answer: the left and the right modes differ")
    return Found(values, vectors, duals, blur[: values.size])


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
    return values[order], basis.T @ mixtures.real + 1j * (basis.T @ mixtures.imag)
