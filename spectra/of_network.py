"""The leading eigenvalues of a network: solvers are tried in turn until one is accurate."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy

from spectra import accuracy, arnoldi, counted, dense, eigen, mode_errors
from spectra import operator as operators
from spectra.accuracy import Answer
from spectra.dense import Found
from spectra.mode_errors import Sides
from spectra.modes import Modes
from spectra.operator import Operator
from tunedpde import ConvergenceError, Network, SteadyState
from tunedpde.discrete.generator import of_network
from tunedpde.discrete.linear import Systems
from tunedpde.discrete.parts import Parts, among
from tunedpde.discrete.solution import Profiles, always
from tunedpde.validate import Floats

MAX_DENSE = 2500  # sites up to which a dense solver steps in; it then takes up to a minute
_UNSURE = 1e-4  # a relative change of a mode, within the error of its eigenvalue
# Shares of the largest u and of a slow site's rate. A smaller shift than their sum would drown the
# last eigenvalue in the rounding of the first.
_SHIFT_OF_U, _SHIFT_OF_RATE = 0.03, 1e-3
_Attempt = tuple[Operator, Callable[[], Found]]


def solve(state: SteadyState, modes: int, tolerance: float) -> Answer:
    connected = np.isfinite(state.log_u() + state.log_c()).all()
    return (_of_holder if connected else _in_parts)(state, modes, tolerance)


def _of_holder(state: SteadyState, modes: int, tolerance: float) -> Answer:
    """Of a connected network."""
    operator = operators.on_network(state)
    # Without detailed balance, either of two gauges may be the better one.
    others = partial(operators.in_ancestral_gauge, state, operator)
    rates = np.abs(operator.generator.diagonal)
    # The rate at which the ancestors compete and move, or that of the second slowest site.
    slow = max(operator.u.max() + state.ancestry() @ rates, np.sort(rates)[:2].max())
    return _best(
        operator,
        list if operator.symmetric else others,
        partial(_with_zero_mode, state),
        modes,
        slow,
        tolerance,
    )


def _in_parts(state: SteadyState, modes: int, tolerance: float) -> Answer:
    """The operator is block triangular, so its eigenvalues are those of its parts.

    Taken as a whole, a chain of like parts would lose nearly all of their digits.
    """
    whole = operators.on_network(state, gauged=False)
    parts, shared = Parts(whole.generator), _shared_error(state, whole)
    holder = int(parts.of_site[state.ancestry().argmax()])
    errors = whole.diagonal_rounding + whole.inherited + shared
    single = np.flatnonzero((parts.sizes == 1) & ~parts.only(holder))
    diagonal = whole.generator.diagonal[parts.order[parts.starts]]
    found = _entries(holder, _of_holder(_on_part(state, parts, holder), modes, tolerance))
    for part in single[np.argsort(-diagonal[single], kind="stable")[:modes]]:
        value, error = min(diagonal[part], 0.0), errors[parts.sites(part)[0]]
        found.append(_Entry(complex(value), float(error), 1.0, int(part), None))
    highest = parts.bounds()[1] + parts.largest(errors)
    larger = np.flatnonzero((parts.sizes > 1) & ~parts.only(holder))
    for part in larger[np.argsort(-highest[larger], kind="stable")]:
        if len(found) >= modes and highest[part] < sorted(e.value.real for e in found)[-modes]:
            break
        found += _entries(int(part), _of_other(state, whole, parts, int(part), modes, tolerance))
    values = np.array([each.value for each in found[1:]])
    found = [found[0], *(found[1 + k] for k in dense.by_real_part(values)[: modes - 1])]
    values, errors, conditions = (np.array([each[k] for each in found]) for k in range(3))
    none = np.empty((0, values.size))
    pairs = eigen.Pairs(values, none, none, conditions, errors, none)
    return Answer(_ModesOfParts(state, whole, pairs, parts, found), errors)


def _entries(part: int, answer: Answer) -> list[_Entry]:
    modes, pairs, gauge = answer.modes, answer.modes.pairs, answer.modes.operator.gauge
    return [
        _Entry(value, answer.errors[k], pairs.condition[k], part, partial(modes.decaying, k), gauge)
        for k, value in enumerate(pairs.values)
    ]


def _on_part(state: SteadyState, parts: Parts, part: int) -> SteadyState:
    """The state as a part sees it whose emigrants are lost, with the death rate as its zero."""
    sites, (net, rest) = parts.sites(part), Parts(of_network(state.model)).net
    network = Network(rates=among(parts.whole.rates, sites), growth=(net + rest)[sites])
    profiles = Profiles(state.log_u(sites).take, state.log_c(sites).take)
    model = state.model.replace(network=network, death=0.0)
    return replace(state, model=model, _profiles=partial(always, profiles), _latest=[])


def _of_other(
    state: SteadyState, whole: Operator, parts: Parts, part: int, modes: int, tolerance: float
) -> Answer:
    """Of a part without ancestors, all of whose modes decay."""
    sites, generator = parts.sites(part), parts.alone(part)[0]
    u, rounding = whole.u[sites], whole.diagonal_rounding[sites]
    operator = Operator(generator, u, False, None, rounding, 2 * state.error * u)
    operator = operators.in_balance(operator)
    own, shared = _on_part(state, parts, part), _shared_error(state, whole)

    def judged(operator: Operator, found: Found) -> Answer:
        pairs, errors = _with_errors(operator, found, shared)
        return Answer(Modes(own, operator, pairs), errors)

    slow = max(whole.u.max(), np.abs(generator.diagonal).min())
    return _best(operator, list, judged, modes, slow, tolerance, whole.fastest + whole.u.max())


def _best(
    operator: Operator,
    other_gauges: Callable[[], list[Operator]],
    judged: Callable[[Operator, Found], Answer],
    modes: int,
    slow: float,
    tolerance: float,
    fastest: float = 0.0,
) -> Answer:
    fastest = max(fastest, operator.fastest + operator.u.max())
    answers, failure = [], None
    for each, find in _attempts(operator, other_gauges, modes, slow):
        try:
            answer = judged(each, find())
        except ConvergenceError as error:
            failure = error
            continue
        pairs = answer.modes.pairs
        if accuracy.worst(pairs, answer.errors, modes, slow)[1] <= tolerance:
            return answer
        k, worst = accuracy.worst(pairs, answer.errors, modes, fastest)
        answers.append((worst, k, answer))
    if not answers:
        assert failure is not None
        raise failure
    worst, k, answer = min(answers, key=lambda each: each[0])
    if worst > tolerance:
        raise accuracy.lost_to_rounding(answer.modes.pairs, answer.errors, k)
    return answer


def _attempts(
    operator: Operator, other_gauges: Callable[[], list[Operator]], count: int, slow: float
) -> Iterator[_Attempt]:
    """The quickest first."""
    rates, systems = np.abs(operator.generator.diagonal), Systems(operator.generator)
    large = not dense.suits(rates.size, count)
    if large:
        shift = _SHIFT_OF_U * operator.u.max() + _SHIFT_OF_RATE * np.sort(rates)[count - 1]
        if not systems.iterative and rates.size > MAX_DENSE:
            yield operator, partial(counted.solve, operator, systems, count, shift)
    gauges = [operator, *other_gauges()]
    for each in gauges if large else []:
        if systems.iterative:
            yield each, partial(arnoldi.by_products, each, count)
        yield each, partial(arnoldi.by_inverse, each, count, shift)
    for each in gauges if rates.size <= MAX_DENSE else []:
        yield each, partial(dense.solve, each, count, slow)


def _shared_error(state: SteadyState, operator: Operator) -> float:
    """That of the operator's centring, which moves all eigenvalues alike."""
    shares = state.ancestry()
    return float(shares @ (operator.diagonal_rounding + 2 * operator.inherited))


def _with_errors(operator: Operator, found: Found, shared: float) -> tuple[eigen.Pairs, Floats]:
    pairs = eigen.polished(operator, found)
    # An error of u moves no eigenvalue of a symmetric operator further than itself (Weyl).
    entrywise = operator._replace(inherited=0.0) if operator.symmetric else operator
    defects = entrywise.defects(np.abs(pairs.left)) + pairs.residuals
    errors = eigen.movement(operator, pairs, defects) + np.max(operator.inherited) + shared

    # No eigenvalue lies to the right of 0, and rounding makes pairs of double ones.
    values = np.minimum(pairs.values.real, 0) + 1j * pairs.values.imag
    values = np.where(np.abs(values.imag) < errors, values.real, values)
    return pairs._replace(values=values), errors + np.abs(values - pairs.values)


def _with_zero_mode(state: SteadyState, operator: Operator, found: Found) -> Answer:
    pairs, errors = _with_errors(operator, found, _shared_error(state, operator))
    values = np.append(0, pairs.values[1:])
    errors[0] += abs(pairs.values[0])
    if (count := accuracy.near_zero(pairs)) > 1:
        modes = operator.zero_modes
        assert modes is not None
        u, c = modes
        pairs = eigen.with_zero_mode(operator, pairs, u, c, count)
    return Answer(Modes(state, operator, pairs._replace(values=values)), errors)


class _Entry(NamedTuple):
    value: complex
    error: float
    condition: float
    part: int
    within: Callable[[slice], Sides] | None  # gives the modes on a part of several sites
    gauge: Floats | None = None  # of that part


@dataclass(frozen=True, eq=False)
class _ModesOfParts(Modes):
    """Each mode belongs to one part, and spreads from there."""

    parts: Parts
    entries: list[_Entry]

    def decaying(self, k: int, x: Any) -> Sides:
        entry, parts, matrix = self.entries[k], self.parts, self.operator.generator.matrix
        left, right = np.ones((2, 1)) if entry.within is None else entry.within(slice(None))
        return Sides(
            self._spread(k, left, matrix, parts.upstream(parts.only(entry.part)))[x],
            self._spread(k, right, matrix.T.tocsr(), parts.downstream(parts.only(entry.part)))[x],
        )

    def _decaying_errors(self, k: int, x: Any, value_error: float) -> Sides:
        modes, generator = self.decaying(k, slice(None)), self.operator.generator
        # The right mode has unit norm on its own part, and in that part's gauge.
        sites, own = self.parts.sites(self.entries[k].part), self.entries[k].gauge
        norm = np.zeros(generator.net.size)
        norm[sites] = 1.0 if own is None else np.exp(own - own.max())
        errors = mode_errors.bounds(self.operator, modes, value_error)
        left, right = mode_errors.with_scale(modes, errors, generator.weights, norm)
        return Sides(left[x], right[x])

    def _spread(self, k: int, own: np.ndarray, matrix: Any, others: np.ndarray) -> np.ndarray:
        """The eigenvector of `matrix` that has these values on its part."""
        entry, parts = self.entries[k], self.parts
        value = entry.value if entry.value.imag else entry.value.real
        mode = np.zeros(parts.of_site.size, np.result_type(own, value))
        mode[parts.sites(entry.part)] = own
        if not (sites := parts.order[others[parts.of_site[parts.order]]]).size:
            return mode
        source, block = -(matrix @ mode)[sites], among(matrix, sites).astype(mode.dtype)
        # Single sites in their order make a triangle, which does not fill in.
        order = "NATURAL" if parts.sizes[others].max() == 1 else "COLAMD"
        try:
            found, nearby = (
                scipy.sparse.linalg.splu(
                    (block - shift * scipy.sparse.eye_array(sites.size)).tocsc(),
                    order,
                    diag_pivot_thresh=float(order != "NATURAL"),
                ).solve(source)
                for shift in (value, value + 2 * entry.error)
            )
        except RuntimeError:
            found = nearby = np.full(sites.size, np.nan)
        if (
            not np.isfinite(found).all()
            or not np.abs(found - nearby).max() <= _UNSURE * np.abs(found).max()
        ):
            raise ConvergenceError(
                f"eigenvalue {k} has no pair of modes of its own: a part upstream or downstream of "
                "its part has the same eigenvalue, or nearly"
            )
        mode[sites] = found
        return mode
