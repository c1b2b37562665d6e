"""The leading eigenvalues of a large operator, each as often as it occurs.

A Krylov space holds one vector of each eigenspace. So what ARPACK has found is projected out,
and it starts again from a new random vector, until it finds nothing that belongs in the list.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from spectra.dense import Found, by_real_part, eigenvectors
from spectra.operator import Operator
from tunedpde import ConvergenceError
from tunedpde.discrete.linear import EPSILON, Solve, Systems
from tunedpde.validate import Floats

_TOLERANCE = 1e-14  # ARPACK's, relative
_RESTARTS = 1000
_INDEPENDENT = 0.03  # a vector with less than this outside the basis would spoil its accuracy
_CLEAR = 1e-6  # a count this far below an eigenvalue, relatively, is safe from rounding
# The search for fast oscillations needs this gap, relative to the last real part in the list.
_MARGIN = 0.02
_MAX_SOLVES = 30_000  # in that search
_DECADES_PER_POLE = 1.5  # of the rates: more poles would cost more in LU than they save in solves
# A random start has a part of the order of 1 in any mode, and less than this once in 10,000.
_NOTHING = 1e-4
_MATCHED = 1e-6  # of the list's depth: a left and a right mode this close are a pair
_SPARE = 4  # values beyond the list, for the nearest to the shift need not be the leading ones
_ROOM = 40  # Krylov vectors beyond twice the wanted, without which crowded values converge slowly


class Transform(NamedTuple):
    """A function of the operator that has the wanted eigenvalues at the end `which`."""

    apply: Solve
    which: str
    undo: Callable[[np.ndarray], np.ndarray]  # gives the operator's eigenvalues
    resolution: Callable[[np.ndarray], Floats]  # at those eigenvalues


def by_inverse(operator: Operator, count: int, shift: float) -> Found:
    """From (L − 2u − shift)⁻¹, in which the eigenvalues nearest the shift are the largest."""
    generator = operator.generator
    root, systems = np.sqrt(generator.weights), Systems(generator)

    def resolution(values: np.ndarray) -> Floats:
        distance = np.abs(values - shift)
        loss = 1 if generator.nodes is not None else distance / shift
        return distance * (_blur(root.size) + 8 * EPSILON * loss)

    def transform(transposed: bool) -> Transform:
        solve = systems.factor(generator.diagonal - shift, transposed=transposed)
        scale = 1 / root if transposed else root
        return Transform(
            lambda x: scale * solve(x / scale), "LM", lambda y: shift + 1 / y, resolution
        )

    found, basis, beyond = _solve(operator, count, transform)
    if generator.nodes is None and not operator.symmetric:
        _exclude_oscillations(operator, systems, basis, -found.values[-1].real, -beyond, shift)
    return found


def by_products(operator: Operator, count: int) -> Found:
    """From the operator itself, for networks that mix quickly and are costly to factor."""
    offset = 2 * operator.fastest  # which moves every eigenvalue to the right of 0
    matrix = operator.generator.with_loss(-offset).matrix

    def transform(transposed: bool) -> Transform:
        return Transform(
            (matrix.T.tocsr() if transposed else matrix).dot,
            "LA" if operator.symmetric else "LR",
            lambda y: y - offset,
            lambda values: np.full(values.size, offset * _blur(matrix.shape[0])),
        )

    return _solve(operator, count, transform)[0]


def _blur(size: int) -> float:
    """A random start has a share of 1/√size in each mode, so a small residual can hide one."""
    return 3 * _TOLERANCE * float(np.sqrt(size))


def _solve(
    operator: Operator, count: int, transform: Callable[[bool], Transform]
) -> tuple[Found, Floats, float]:
    """The leading pairs, a basis that holds them, and the largest real part seen outside it."""
    forward = transform(False)
    basis, beyond = _invariant_basis(operator, forward, count)
    values, vectors = _ritz_pairs(operator, forward, basis)
    found = Found(values, vectors, vectors, forward.resolution(values))
    if operator.symmetric:
        return found.take(by_real_part(values)[:count]), basis, beyond
    backward = transform(True)
    others, duals = _ritz_pairs(operator, backward, _invariant_basis(operator, backward, count)[0])
    distance = np.abs(values[:, None] - others)
    # Either side may hold more copies of the last eigenvalue than the other.
    cost = np.minimum(distance / (_MATCHED * np.abs(values - values.real.max()).max() + 1e-300), 1)
    rows, columns = scipy.optimize.linear_sum_assignment(cost)
    rows, columns = (index[cost[rows, columns] < 1] for index in (rows, columns))
    paired = found.take(rows)._replace(duals=duals[:, columns])
    expected, matched = (-np.sort(-each.real)[:count] for each in (values, paired.values))
    if matched.size < expected.size or (expected - matched > 2 * found.resolution.max()).any():
        raise ConvergenceError(
            "rounding prevents an answer: the left and the right modes do not match; "
            "ask for fewer modes"
        )
    return paired.leading(count), basis, beyond


def _invariant_basis(operator: Operator, transform: Transform, count: int) -> tuple[Floats, float]:
    size, random = operator.generator.net.size, np.random.default_rng(0)
    basis, known = np.empty((size, 0)), np.empty(0)
    wanted = count if operator.symmetric else count + _SPARE
    for _ in range(2 * count + 20):
        if basis.shape[1] + 2 * wanted + _ROOM > size:
            break
        images, vectors, complete = _arpack(operator, transform, basis, wanted, random)
        values = transform.undo(images)
        last = np.sort(known)[-count] if known.size >= count else -np.inf
        belongs = values.real > last + transform.resolution(values) / 2
        if complete and not belongs.any():
            return basis, float(values.real.max())
        for k in np.argsort(np.abs(values)):
            if values[k].imag < 0 and values[k].conj() in values:
                continue
            parts = [vectors[:, k].real, vectors[:, k].imag] if values[k].imag else [vectors[:, k]]
            new = _outside(basis, np.array(parts).T.real)
            basis = np.hstack([basis, new])
            known = np.append(known, np.full(new.shape[1], values[k].real))
        if known.size >= count and _all_counted(operator, known):
            return basis, float(known.min())
        if operator.symmetric:  # one value settles it, but several are quicker if some are missing
            wanted = max(int(belongs.sum()), 1) if np.isfinite(last) else 1
    raise _unsure("the search for further copies of the eigenvalues did not come to an end")


def _all_counted(operator: Operator, known: Floats) -> bool:
    """Symmetric panels allow a count. On the line that spares a search through the continuum."""
    if not operator.symmetric or operator.generator.nodes is None:
        return False
    return operator.count_above(known.min() - _CLEAR * (operator.u.max() - known.min())) == len(
        known
    )


def _arpack(
    operator: Operator,
    transform: Transform,
    basis: Floats,
    wanted: int,
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Eigenpairs of the transform outside the basis, and whether all that were wanted converged."""
    size, linalg = basis.shape[0], scipy.sparse.linalg
    matrix = linalg.LinearOperator(
        (size, size), lambda x: _project(basis, transform.apply(_project(basis, x))), dtype=float
    )
    method = linalg.eigsh if operator.symmetric else linalg.eigs
    start = _project(basis, np.asarray(random.normal(size=size)))
    options = {"which": transform.which, "v0": start, "maxiter": _RESTARTS, "tol": _TOLERANCE}
    try:
        images, vectors = method(matrix, wanted, ncv=2 * wanted + _ROOM, **options)
        return images, vectors, True
    except linalg.ArpackNoConvergence as partial:
        if partial.eigenvalues.size:
            return partial.eigenvalues, partial.eigenvectors, False
    except linalg.ArpackError:  # as when there are fewer distinct eigenvalues than were wanted
        if wanted > 1:
            return _arpack(operator, transform, basis, wanted // 2, random)
    raise _unsure("the eigenvalues lie too close to tell apart")


def _project(basis: Floats, x: Floats) -> Floats:
    return x - basis @ (basis.T @ x)


def _outside(basis: Floats, columns: Floats) -> Floats:
    """What the columns add to the basis, orthonormal; nothing if they nearly lie within it."""
    columns = np.linalg.qr(columns)[0]
    new, sizes, _ = np.linalg.svd(_project(basis, _project(basis, columns)), full_matrices=False)
    return new if sizes.min() > _INDEPENDENT else new[:, :0]


def _ritz_pairs(
    operator: Operator, transform: Transform, basis: Floats
) -> tuple[np.ndarray, np.ndarray]:
    small = basis.T @ np.array([transform.apply(column) for column in basis.T]).T
    if operator.symmetric:
        images, vectors = np.linalg.eigh((small + small.T) / 2)
    else:
        images, vectors, _ = eigenvectors(small, small.shape[0])
    return transform.undo(images), basis @ vectors


def _exclude_oscillations(
    operator: Operator, systems: Systems, basis: Floats, last: float, beyond: float, shift: float
) -> None:
    """A mode may decay slowly and yet lie far from the shift, if it oscillates quickly.

    Cayley's transform (A + depth + p)/(A + depth − p) shrinks exactly the modes that decay faster
    than `depth`. If it takes a random vector outside the basis to nothing, no other is left.
    """
    generator = operator.generator
    if operator.reach(last) < beyond or last < _blur(basis.shape[0]) * shift:
        return
    depth = min(last, (1 - _MARGIN) * beyond)
    lowest = 2 * max(depth, _MARGIN * beyond)
    highest = max(operator.fastest, lowest)
    poles = np.geomspace(lowest, highest, 2 + int(np.log10(highest / lowest) / _DECADES_PER_POLE))
    solves = [systems.factor(generator.diagonal + depth - pole) for pole in poles]
    x = np.asarray(np.random.default_rng(1).normal(size=basis.shape[0]))
    for _ in range(_MAX_SOLVES // poles.size):
        for pole, solve in zip(poles, solves, strict=True):
            x = _project(basis, x + 2 * pole * solve(x))
        if (size := np.linalg.norm(x)) < _NOTHING:
            return
        if size > 1e30:
            break
    raise _unsure("a slow mode that oscillates quickly may be missing")


def _unsure(reason: str) -> ConvergenceError:
    return ConvergenceError(
        f"could not make sure of the leading eigenvalues: {reason}; "
        "try another number of modes, or lump sites that are alike"
    )
